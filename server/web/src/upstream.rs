//! The authorization service and the API, as their client sees them.

use metapipe_client::agent::{Agent, Answer, Proof};
use metapipe_client::config::{ClientSecret, Endpoint};
use metapipe_client::issuer::Metadata;
use metapipe_client::{Error, ErrorKind, Fault};
use tokio::sync::OnceCell;

pub(crate) struct Upstream {
    pub(crate) agent: Agent,
    pub(crate) issuer: Endpoint,
    pub(crate) client_id: String,
    client_secret: ClientSecret,
    api: Option<Endpoint>,
    endpoints: OnceCell<Endpoints>,
}

pub(crate) struct Endpoints {
    pub(crate) authorization: Endpoint,
    pub(crate) api: Endpoint,
    token: Endpoint,
}

impl Upstream {
    pub(crate) fn new(
        agent: Agent,
        issuer: Endpoint,
        api: Option<Endpoint>,
        client_id: String,
        client_secret: ClientSecret,
    ) -> Self {
        Self { agent, issuer, client_id, client_secret, api, endpoints: OnceCell::new() }
    }

    /// Asks the issuer, until it has answered once.
    pub(crate) async fn endpoints(&self) -> Result<&Endpoints, Fault> {
        let discover = async || {
            let metadata = Metadata::discover(&self.agent, &self.issuer).await?;
            let missing = |what, hint| {
                Error::new(ErrorKind::Config, format!("the issuer's metadata names no {what}"), hint)
            };
            let authorization =
                metadata.authorization_endpoint.ok_or_else(|| missing("login page", "upgrade the issuer"))?;
            let api = self
                .api
                .clone()
                .or(metadata.metapipe_api)
                .ok_or_else(|| missing("API", "set [web] api_url"))?;
            Ok(Endpoints { authorization, api, token: metadata.token_endpoint })
        };
        self.endpoints.get_or_try_init(discover).await
    }

    /// A request to the token endpoint.
    pub(crate) async fn grant(&self, fields: &[(&str, &str)]) -> Result<Answer, Fault> {
        let secret = self.client_secret.read()?;
        let url = self.endpoints().await?.token.url();
        self.agent.post_form(url, fields, Proof::Basic(&self.client_id, &secret)).await
    }
}
