//! Whom a command acts for.

use clap::Args;
use metapipe_client::{Config, Email, Error, ErrorKind, Result, UserId};

#[derive(Args)]
#[command(next_help_heading = "User")]
pub struct IdentityArgs {
    /// The user's email address. Only a hash of it leaves this machine
    #[arg(long, value_name = "EMAIL", global = true, allow_hyphen_values = true)]
    user: Option<String>,
    /// The same, hex-encoded, as Galaxy passes it
    #[arg(long, value_name = "HEX", global = true, conflicts_with = "user")]
    user_hex: Option<String>,
    /// The user's id in Galaxy. With another one, the same address is another user
    #[arg(long, value_name = "ID", global = true)]
    account: Option<String>,
}

impl IdentityArgs {
    pub fn is_given(&self) -> bool {
        self.user.is_some() || self.user_hex.is_some() || self.account.is_some()
    }

    /// The address, if one is given.
    pub fn email(&self) -> Result<Option<Email>> {
        let decode = |digits: &String| {
            let text = hex::decode(digits).ok().and_then(|bytes| String::from_utf8(bytes).ok());
            text.ok_or_else(|| {
                Error::new(
                    ErrorKind::Usage,
                    "--user-hex is not hex-encoded UTF-8",
                    "give the address with --user",
                )
            })
        };
        let decoded = self.user_hex.as_ref().map(decode).transpose()?;
        decoded.as_ref().or(self.user.as_ref()).map(|text| text.parse()).transpose()
    }

    pub fn user(&self, config: &Config) -> Result<UserId> {
        let refuse = |message, hint| Err(Error::new(ErrorKind::Usage, message, hint));
        match (self.email()?, &config.users.id) {
            (Some(email), None) => {
                UserId::derive(&config.users.id_prefix, &email, self.account.as_deref().unwrap_or(""))
            }
            (None, Some(id)) if self.account.is_none() => Ok(id.clone()),
            (None, None) => refuse(
                "no user is named",
                "give --user EMAIL, or set [users] id if the credentials are your own",
            ),
            // Under Galaxy, every user would share that one id and its data.
            (_, Some(_)) => refuse(
                "the configuration is for one fixed user, so it cannot act for another",
                "leave out --user and --account; a Galaxy site must not set [users] id",
            ),
        }
    }
}
