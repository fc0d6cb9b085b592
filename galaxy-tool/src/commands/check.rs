//! `metapipe check`: all that a run depends on, one step at a time.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use http::{Method, StatusCode};
use metapipe_client::config::Auth;
use metapipe_client::input::Input;
use metapipe_client::jobs::JobId;
use metapipe_client::progress::Event;
use metapipe_client::{
    Client, Config, Destination, Error, ErrorKind, Fault, Need, Observer, Plan, Request, Result, Session,
    UserId,
};
use secrecy::SecretString;

use super::install;
use crate::console;
use crate::service::ConfigArg;
use crate::signals::Signals;

/// An admin is watching, so outages are reported and not ridden out.
const PATIENCE: Duration = Duration::from_secs(3);

const EXAMPLES: &str = "\
Example:
  sudo -u galaxy metapipe check --tool-conf /srv/galaxy/config/tool_conf.xml

Run it as the account that runs Galaxy's jobs. It uploads a few bytes, and submits no job.
The exit code is that of the first failure.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,
    /// Also check the wrapper that this tool_conf.xml lists
    #[arg(long, value_name = "FILE")]
    tool_conf: Option<PathBuf>,
}

pub async fn run(args: &Args, signals: &Signals) -> Result<()> {
    let mut steps = Steps::default();
    check_service(args, &mut steps, signals).await;
    match &args.tool_conf {
        Some(tool_conf) => drop(steps.record("wrapper", install::verify(tool_conf))),
        None => steps.skip("wrapper", "give --tool-conf to check it"),
    }
    console::table(steps.rows)?;
    match steps.first_failure {
        Some((step, kind)) => Err(Error::new(
            kind,
            format!("the check failed at: {step}"),
            "follow its remedy, then check again",
        )),
        None => Ok(()),
    }
}

#[derive(Default)]
struct Steps {
    rows: Vec<[String; 3]>,
    first_failure: Option<(&'static str, ErrorKind)>,
}

impl Steps {
    fn record(&mut self, step: &'static str, result: Result<String>) -> Option<()> {
        self.keep(step, result.map(|finding| ((), finding)))
    }

    /// Records a step that yields something for the steps after it.
    fn keep<T>(&mut self, step: &'static str, result: Result<(T, String)>) -> Option<T> {
        match result {
            Ok((value, finding)) => {
                self.rows.push(["ok".into(), step.into(), finding]);
                Some(value)
            }
            Err(error) => {
                self.rows.push(["FAILED".into(), step.into(), error.to_string()]);
                self.rows.push([String::new(), String::new(), format!("remedy: {}", error.hint())]);
                self.first_failure.get_or_insert((step, error.kind()));
                None
            }
        }
    }

    fn skip(&mut self, step: &str, why: &str) {
        self.rows.push(["skipped".into(), step.into(), why.into()]);
    }
}

/// Ends at the first failure that the later steps cannot do without.
async fn check_service(args: &Args, steps: &mut Steps, signals: &Signals) -> Option<()> {
    let path = args.config.path().display().to_string();
    let mut config = steps.keep("configuration", args.config.load().map(|config| (config, path)))?;
    (config.retry.before_submit, config.retry.while_waiting, config.retry.recheck) =
        (PATIENCE, PATIENCE, PATIENCE);
    steps.record("secret", secret(&config))?;
    let client = steps.keep("connections", signals.or(connect(config)).await)?;
    let probe = match Probe::new(client).await {
        Ok(probe) => probe,
        Err(error) => return steps.record("test input", Err(error)),
    };

    let token = steps.keep("token", signals.or(probe.token()).await);
    if let Some(token) = &token {
        steps.record("narrow scope", signals.or(probe.narrow_scope(token)).await);
        steps.record("storage", signals.or(probe.storage()).await);
        steps.record("job manager", signals.or(probe.job_manager(token)).await);
    }
    let is_revoked = probe.session.close().await;
    match &probe.client.config().auth {
        Auth::Direct(credentials) if credentials.revocation_url.is_none() => {
            steps.skip("revocation", "there is no revocation_url, so tokens live until they expire");
            Some(())
        }
        _ => steps.record("revocation", signals.or(probe.revocation(&token?, is_revoked)).await),
    }
}

fn secret(config: &Config) -> Result<String> {
    match &config.auth {
        Auth::Direct(credentials) => {
            credentials.secret.read().map(|_| "readable, and closed to other accounts".into())
        }
        Auth::Daemon(socket) => Ok(format!("held by the daemon at {}", socket.display())),
    }
}

async fn connect(config: Config) -> Result<(Client, String)> {
    let client = Client::new(config)?;
    let origins: BTreeMap<_, _> =
        client.endpoints().map(|url| (url.url().origin().ascii_serialization(), url)).collect();
    let mut findings = Vec::new();
    for (origin, endpoint) in origins {
        let hint = "check the URL, that the service runs, the firewall, HTTPS_PROXY and NO_PROXY";
        client
            .probe(Method::HEAD, endpoint.url().clone(), None)
            .await
            .map_err(|fault| settle(fault, hint))?;
        findings.push(format!(
            "{origin} ({})",
            if endpoint.is_https() { "TLS is trusted" } else { "loopback, no TLS" }
        ));
    }
    Ok((client, findings.join(", ")))
}

/// A run's session, for a user and an input that exist for this check alone.
struct Probe {
    client: Client,
    session: Session,
    plan: Plan,
    scope_warning: Arc<OnceLock<String>>,
    _input: tempfile::NamedTempFile,
}

impl Probe {
    async fn new(client: Client) -> Result<Self> {
        let unwritable = |error| {
            Error::new(ErrorKind::Output, format!("cannot write a temporary file: {error}"), "check TMPDIR")
        };
        let mut input = tempfile::NamedTempFile::new().map_err(unwritable)?;
        // New each day: uploads are tested anew, and a monitor does not fill storage.
        let today = humantime::format_rfc3339(SystemTime::now()).to_string();
        writeln!(input, ">check {today:.10}\nACGT").map_err(unwritable)?;

        let user = client.config().users.id.clone().map_or_else(|| imaginary_user(&client, "one"), Ok)?;
        let mut request = Request::new(user, Input::Contigs(input.path().into()), Destination::new("."));
        request.parameters.cutoff = 0;
        let plan = request.plan(client.config(), &Observer::silent()).await?;

        let scope_warning = Arc::new(OnceLock::new());
        let first = Arc::clone(&scope_warning);
        let observer = Observer::new(move |event| {
            if let Event::Warning(warning) = event {
                first.get_or_init(|| warning.to_owned());
            }
        });
        Ok(Self {
            session: client.session(plan.access(), observer),
            client,
            plan,
            scope_warning,
            _input: input,
        })
    }

    async fn token(&self) -> Result<(SecretString, String)> {
        let (finding, hint) = match self.client.config().auth {
            Auth::Direct(_) => ("granted", "check token_url, and that the authorization server runs"),
            Auth::Daemon(_) => {
                ("leased from the daemon", "check daemon_socket, that the daemon runs, and its log")
            }
        };
        Ok((self.session.token(Need::Fresh).await.map_err(|fault| settle(fault, hint))?, finding.into()))
    }

    async fn narrow_scope(&self, token: &SecretString) -> Result<String> {
        let (routes, other) = (self.client.routes(), imaginary_user(&self.client, "other")?);
        let (digest, job) = (self.plan.input.payloads[0].digest(), &self.plan.first_job);
        let others_job = JobId::first(other.clone(), job.fingerprint().clone());
        for (what, method, url, token) in [
            ("another user's file", Method::HEAD, routes.input(&other, &digest), Some(token)),
            ("another user's job", Method::GET, routes.job(&others_job), Some(token)),
            ("a file with no token", Method::HEAD, routes.input(job.user(), &digest), None),
            ("a job with no token", Method::GET, routes.job(job), None),
        ] {
            let status = self
                .client
                .probe(method, url, token)
                .await
                .map_err(|fault| settle(fault, "check the service"))?;
            if !is_refusal(status) {
                let hint = "check jobs_url and storage_url; if they are right, the service does not enforce scopes: tell its operator";
                return Err(Error::new(
                    ErrorKind::Authorization,
                    format!("a request for {what} got {status}, not a refusal"),
                    hint,
                ));
            }
        }
        let difference = self.scope_warning.get().map(|warning| format!(", although {warning}"));
        Ok(format!("other users' files and jobs are refused{}", difference.unwrap_or_default()))
    }

    async fn storage(&self) -> Result<String> {
        let was_sent = self.session.upload(&self.plan.input.payloads[0]).await?;
        Ok(if was_sent { "took a test file" } else { "holds today's test file" }.into())
    }

    async fn job_manager(&self, token: &SecretString) -> Result<String> {
        let hint = "check jobs_url, and that the job manager accepts this authorization server's tokens";
        match self.ask_for_job(token).await? {
            StatusCode::NOT_FOUND => Ok("accepts the token".into()),
            status => {
                let kind = if is_refusal(status) { ErrorKind::Authorization } else { ErrorKind::Reply };
                Err(Error::new(kind, format!("a request for a job that does not exist got {status}"), hint))
            }
        }
    }

    async fn revocation(&self, token: &SecretString, is_revoked: bool) -> Result<String> {
        if is_revoked && is_refusal(self.ask_for_job(token).await?) {
            return Ok("a revoked token is refused".into());
        }
        let message = if is_revoked {
            "the token still works after its revocation"
        } else {
            "the token could not be revoked"
        };
        Err(Error::new(
            ErrorKind::Authorization,
            message,
            "check revocation_url, in the daemon's configuration if there is one",
        ))
    }

    async fn ask_for_job(&self, token: &SecretString) -> Result<StatusCode> {
        let url = self.client.routes().job(&self.plan.first_job);
        self.client
            .probe(Method::GET, url, Some(token))
            .await
            .map_err(|fault| settle(fault, "check that the job manager runs"))
    }
}

/// Nobody has this address: `.invalid` is reserved (RFC 2606).
fn imaginary_user(client: &Client, name: &str) -> Result<UserId> {
    UserId::derive(
        &client.config().users.id_prefix,
        &format!("{name}@check.invalid").parse()?,
        "metapipe check",
    )
}

fn is_refusal(status: StatusCode) -> bool {
    matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)
}

fn settle(fault: Fault, hint: &str) -> Error {
    match fault {
        Fault::Transient { cause, .. } => Error::new(ErrorKind::Unavailable, cause, hint),
        Fault::Suspect(error) | Fault::Final(error) => error,
    }
}
