//! Random secrets and ids.

use anyhow::{Result, anyhow};
use secrecy::zeroize::Zeroizing;
use secrecy::{ExposeSecret, SecretString};

/// 256 random bits, in hex.
pub fn new_secret() -> Result<SecretString> {
    let mut bytes = Zeroizing::new([0; 32]);
    aws_lc_rs::rand::fill(&mut *bytes).map_err(|_| anyhow!("the system has no randomness to give"))?;
    Ok(hex::encode(bytes.as_slice()).into())
}

const ID_DIGITS: usize = 20;

/// A name that is unique without being secret.
pub fn new_id() -> Result<String> {
    Ok(new_secret()?.expose_secret()[..ID_DIGITS].to_owned())
}

/// Whether [`new_id`] could have made `name`.
pub fn is_id(name: &str) -> bool {
    name.len() == ID_DIGITS && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Every secret here is 256 random bits, so a slow or salted hash would add nothing.
pub fn hash(secret: &SecretString) -> String {
    metapipe_client::Digest::of(secret.expose_secret()).to_string()
}
