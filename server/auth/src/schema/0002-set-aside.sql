-- SQLite cannot change a table's constraints, so those of format 1 make way for new ones.

DROP INDEX tokens_by_grant;
DROP INDEX tokens_by_expiry;
ALTER TABLE tokens RENAME TO old_tokens;
ALTER TABLE clients RENAME TO old_clients;
ALTER TABLE facts RENAME TO old_facts;
