//! The SQLite database, and its migrations.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use metapipe_client::jobs::Millis;
use rusqlite::{Connection, Row, Transaction, TransactionBehavior};
use serde::de::DeserializeOwned;
use tokio::sync::Mutex;

/// The file's `user_version`. From 2 on, each part's own format is in the table `formats`.
const FORMAT: u32 = 2;

/// The tables of one part. Parts that run in one process keep theirs in one file.
#[derive(Clone, Copy)]
pub struct Schema {
    /// The part's name.
    pub part: &'static str,
    /// Migration `n` leads from format `n - 1` to format `n`. A released one is never edited.
    pub migrations: &'static [&'static str],
}

/// A handle to the database. Clones share their connections.
#[derive(Clone)]
pub struct Database {
    writer: Arc<Mutex<Connection>>,
    /// Its own connection, so that polls do not wait for the disk.
    reader: Arc<Mutex<Connection>>,
}

impl Database {
    /// Opens or creates the file, and brings it to the current format.
    pub fn open(path: &Path, schemas: &[Schema]) -> Result<Self> {
        if !path.exists() {
            // SQLite gives its journal the permissions of the database.
            File::options().append(true).create(true).mode(0o600).open(path)?;
        }
        let mut writer = connect(Connection::open(path)?)?;
        writer.pragma_update(None, "journal_mode", "WAL")?;
        // A commit is on the disk before it is acknowledged.
        writer.pragma_update(None, "synchronous", "FULL")?;
        migrate(&mut writer, schemas)?;
        let reader = connect(Connection::open(path)?)?;
        Ok(Self { writer: Arc::new(writer.into()), reader: Arc::new(reader.into()) })
    }

    /// A database that ends with the process.
    pub fn in_memory(schemas: &[Schema]) -> Result<Self> {
        let mut connection = connect(Connection::open_in_memory()?)?;
        migrate(&mut connection, schemas)?;
        let writer = Arc::new(Mutex::new(connection));
        Ok(Self { reader: Arc::clone(&writer), writer })
    }

    /// Runs `work` on one consistent state.
    pub async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        transact(&self.reader, TransactionBehavior::Deferred, work).await
    }

    /// Runs `work` alone, and commits it if it succeeds. Once begun, it ends even if the caller is gone.
    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        transact(&self.writer, TransactionBehavior::Immediate, work).await
    }

    /// Writes a consistent copy to a new file.
    pub async fn copy_to(&self, path: &Path) -> Result<()> {
        File::options().write(true).create_new(true).mode(0o600).open(path)?;
        self.reader.lock().await.execute("VACUUM INTO ?1", [path.to_string_lossy()])?;
        Ok(File::open(path)?.sync_all()?)
    }
}

async fn transact<T: Send + 'static>(
    connection: &Arc<Mutex<Connection>>,
    behavior: TransactionBehavior,
    work: impl FnOnce(&Transaction) -> Result<T> + Send + 'static,
) -> Result<T> {
    let mut connection = Arc::clone(connection).lock_owned().await;
    tokio::task::spawn_blocking(move || {
        let transaction = connection.transaction_with_behavior(behavior)?;
        let value = work(&transaction)?;
        transaction.commit()?;
        Ok(value)
    })
    .await?
}

fn connect(connection: Connection) -> Result<Connection> {
    connection.busy_timeout(Duration::from_secs(30))?;
    connection.pragma_update(None, "foreign_keys", true)?;
    connection.set_prepared_statement_cache_capacity(64);
    Ok(connection)
}

/// One transaction, so that a failure leaves the file as it was.
fn migrate(connection: &mut Connection, schemas: &[Schema]) -> Result<()> {
    let db = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let format: u32 = db.pragma_query_value(None, "user_version", |row| row.get(0))?;
    ensure!(format <= FORMAT, "its format {format} is from a newer version of metapipe");
    if format < FORMAT {
        db.execute_batch("CREATE TABLE formats (part TEXT PRIMARY KEY, format INTEGER NOT NULL) STRICT")?;
        db.pragma_update(None, "user_version", FORMAT)?;
    }
    if format == 1 {
        db.execute_batch("INSERT INTO formats VALUES ('api', 1), ('auth', 1)")?;
    }
    for Schema { part, migrations } in schemas {
        let sql = "SELECT coalesce(max(format), 0) FROM formats WHERE part = ?1";
        let format: u32 = db.query_row(sql, [part], |row| row.get(0))?;
        ensure!(
            format as usize <= migrations.len(),
            "its format {format} of `{part}` is from a newer version of metapipe"
        );
        for (migration, format) in migrations.iter().zip(1u32..).skip(format as usize) {
            db.execute_batch(migration)?;
            db.execute("INSERT OR REPLACE INTO formats VALUES (?1, ?2)", (part, format))?;
        }
    }
    Ok(db.commit()?)
}

/// The present moment, as the database stores times.
pub fn now() -> i64 {
    Millis::now().0.cast_signed()
}

/// A span, as the database stores times.
pub fn millis(span: Duration) -> i64 {
    span.as_millis().try_into().unwrap_or(i64::MAX / 2)
}

/// Reads a column of JSON.
pub fn json<T: DeserializeOwned>(row: &Row, column: &str) -> Result<T> {
    Ok(serde_json::from_str(row.get_ref(column)?.as_str()?)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn migrations_run_once_in_order_and_all_or_nothing() {
        let mut db = Connection::open_in_memory().unwrap();
        let steps = &["CREATE TABLE t (a); INSERT INTO t VALUES (1)", "UPDATE t SET a = a + 1", "nonsense"];
        let migrate = |db: &mut Connection, migrations| migrate(db, &[Schema { part: "t", migrations }]);
        let value =
            |db: &Connection| db.query_row("SELECT a FROM t", [], |row| row.get::<_, i64>(0)).unwrap();

        migrate(&mut db, &steps[..1]).unwrap();
        assert!(migrate(&mut db, &steps[..]).is_err());
        assert_eq!(value(&db), 1);
        migrate(&mut db, &steps[..2]).unwrap();
        migrate(&mut db, &steps[..2]).unwrap();
        assert_eq!(value(&db), 2);
        assert!(migrate(&mut db, &steps[..1]).unwrap_err().to_string().contains("newer version"));
    }
}
