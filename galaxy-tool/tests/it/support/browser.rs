//! A person with a browser, whose logins come as a SAML proxy would pass them on.

use std::collections::BTreeMap;

use metapipe_client::Digest;
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::{Request, Response, Site};

pub const PROXY_SECRET: &str = "of-the-proxy";
pub const LOGOUT_SECRET: &str = "of-its-logouts";
pub const CALLBACK: &str = "https://app.example.org/callback";
/// RFC 7636, appendix B.
const PKCE: [&str; 2] =
    ["dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk", "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"];

impl Site {
    /// With the login source `feide`, the public client `app`, and `portal`, which is the site's own.
    pub fn federated(settings: &str) -> Self {
        let source = "login.feide = { kind = 'proxy', label = 'Feide', secret_file = 'proxy', logout_secret_file = 'logout' }";
        let mut site = Self::unstarted(&format!("{source}\n{settings}"));
        site.write_secret("proxy", PROXY_SECRET);
        site.write_secret("logout", LOGOUT_SECRET);
        site.start();
        site.admin(&["clients", "add", "app", "--redirect-uri", CALLBACK, "--public"]).ok();
        site.admin(&[
            "clients",
            "add",
            "portal",
            "--redirect-uri",
            CALLBACK,
            "--secret-file",
            "portal",
            "--no-consent",
        ])
        .ok();
        site
    }

    /// A request of the client `app`, `portal` or `cli` to an OAuth endpoint.
    pub fn as_client(&self, client: &str, endpoint: &str, fields: &[(&str, &str)]) -> Response {
        let secret = std::fs::read_to_string(self.path(client)).unwrap_or_default();
        let fields = [&[("client_id", client), ("client_secret", &secret)], fields].concat();
        self.send(Request::form(&format!("/oauth2/{endpoint}"), &fields))
    }

    /// The status of a request for the token's own jobs.
    pub fn status_with(&self, token: &Value) -> u16 {
        self.send(Request::new("GET", "/jobs").bearer(token.as_str().unwrap())).status()
    }

    /// A request with the access token of a token reply.
    pub fn call(&self, tokens: &Value, method: &str, target: &str, body: &Value) -> Response {
        let request = Request::new(method, target).bearer(tokens["access_token"].as_str().unwrap());
        self.send(if body.is_null() { request } else { request.with_body(body.to_string()) })
    }

    /// The audit log.
    pub fn audit(&self) -> Vec<Value> {
        self.admin(&["audit"]).ok().stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// The parameters of an authorization request.
#[derive(Clone)]
pub struct Flow(BTreeMap<&'static str, String>);

impl Flow {
    pub fn new(client: &str) -> Self {
        let fields = [
            ("response_type", "code"),
            ("client_id", client),
            ("redirect_uri", CALLBACK),
            ("state", "a b&c"),
            ("code_challenge", PKCE[1]),
            ("code_challenge_method", "S256"),
        ];
        Self(fields.map(|(name, value)| (name, value.to_owned())).into())
    }

    pub fn with(mut self, name: &'static str, value: &str) -> Self {
        self.0.insert(name, value.into());
        self
    }

    pub fn target(&self) -> String {
        format!(
            "/oauth2/authorize?{}",
            form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish()
        )
    }

    /// Trades a code as this flow's client, with these fields in place of the right ones.
    pub fn redeem(&self, site: &Site, code: &str, changed: &[(&str, &str)]) -> Response {
        let right = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("code_verifier", PKCE[0]),
            ("redirect_uri", CALLBACK),
        ];
        let fields: BTreeMap<_, _> = right.iter().chain(changed).copied().collect();
        site.as_client(&self.0["client_id"], "token", &fields.into_iter().collect::<Vec<_>>())
    }
}

/// A parameter of the URL that a reply redirects to.
#[track_caller]
pub fn parameter(reply: &Response, name: &str) -> String {
    let url: Url = reply.header("location").unwrap_or_else(|| panic!("{}", reply.text())).parse().unwrap();
    url.query_pairs()
        .find(|(other, _)| other == name)
        .map(|(_, value)| value.into_owned())
        .unwrap_or_default()
}

pub struct Browser<'a> {
    site: &'a Site,
    cookies: BTreeMap<String, String>,
    /// What the proxy adds on the login path.
    pub login: BTreeMap<&'static str, String>,
    /// The target of the last request.
    pub at: String,
}

impl<'a> Browser<'a> {
    pub fn new(site: &'a Site, subject: &str) -> Self {
        let session = format!("_{:x}", fastrand::u128(..));
        let login = [
            ("login-secret", PROXY_SECRET.into()),
            ("login-subject", subject.into()),
            ("login-session", session),
        ];
        Self { site, cookies: BTreeMap::new(), login: login.into(), at: String::new() }
    }

    pub fn with(mut self, header: &'static str, value: &str) -> Self {
        self.login.insert(header, value.into());
        self
    }

    pub fn user(&self) -> String {
        format!("feide_{}", &Digest::of(&self.login["login-subject"]).to_string()[..32])
    }

    pub fn with_cookies(&self, request: Request) -> Request {
        let cookies: Vec<_> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        request.with("cookie", cookies.join("; "))
    }

    /// One request, with the cookies.
    pub fn send(&mut self, mut request: Request) -> Response {
        self.at = request.line.1.clone();
        if self.at.starts_with("/login/feide?") {
            request = self.login.iter().fold(request, |request, (name, value)| request.with(name, value));
        }
        let reply = self.site.send(self.with_cookies(request));
        for (_, cookie) in reply.headers.iter().filter(|(name, _)| name == "set-cookie") {
            let (name, value) = cookie.split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.insert(name.into(), value.into());
        }
        reply
    }

    /// Follows redirects for as long as they stay at the site.
    pub fn open(&mut self, target: &str) -> Response {
        let reply = self.send(Request::new("GET", target));
        match reply.header("location").and_then(|url| url.strip_prefix(&self.site.url())) {
            Some(next) => self.open(next),
            None => reply,
        }
    }

    /// The request that a button of the page's form would make.
    #[track_caller]
    pub fn form(&self, page: &Response, decision: &str) -> Request {
        let text = page.text();
        let token =
            &text.split_once("name=\"form_token\" value=\"").unwrap_or_else(|| panic!("{text}")).1[..64];
        Request::form(&self.at, &[("form_token", token), ("decision", decision)])
            .with("origin", self.site.url())
    }

    /// Opens a page, and presses a button.
    #[track_caller]
    pub fn decide(&mut self, target: &str, decision: &str) -> Response {
        let page = self.open(target);
        self.send(self.form(&page, decision))
    }

    /// Logs in, agrees if asked, and returns the redirect to the client.
    pub fn authorize(&mut self, flow: &Flow) -> Response {
        let reply = self.open(&flow.target());
        if reply.status() == 200 { self.send(self.form(&reply, "allow")) } else { reply }
    }

    pub fn code(&mut self, flow: &Flow) -> String {
        parameter(&self.authorize(flow), "code")
    }

    /// The token reply of a whole flow.
    #[track_caller]
    pub fn tokens(&mut self, flow: &Flow) -> Value {
        let reply = flow.redeem(self.site, &self.code(flow), &[]);
        assert_eq!(reply.status(), 200, "{}", reply.text());
        reply.json()
    }

    /// As the web application gets them.
    #[track_caller]
    pub fn portal_tokens(&mut self) -> Value {
        self.tokens(&Flow::new("portal").with("scope", "own account admin"))
    }
}
