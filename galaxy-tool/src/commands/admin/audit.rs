//! `metapipe admin audit`

use metapipe_client::jobs::Millis;
use metapipe_client::{Result, UserId};
use metapipe_server::{Admin, Event};
use serde_json::json;

use crate::console;

const PAGE: i64 = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// Only the events that this user did, or that concern them
    #[arg(long, value_name = "ID")]
    user_id: Option<UserId>,
    /// Only the events after the one with this number
    #[arg(long, value_name = "NUMBER", default_value_t = 0)]
    after: i64,
}

/// A page at a time, since the log may be larger than memory.
pub async fn print(admin: &Admin, args: &Args) -> Result<()> {
    let newest = admin.audit(None, None, 1).await?.first().map_or(0, |event| event.number);
    for after in (args.after..newest).step_by(PAGE as usize) {
        let page = admin.audit(Some(after + PAGE + 1), None, PAGE as u32).await?;
        for Event { number, time, action, actor, user, detail, .. } in
            page.into_iter().rev().filter(|event| event.number > after)
        {
            if args.user_id.as_ref().is_none_or(|wanted| {
                user.as_ref() == Some(wanted) || actor.as_deref() == Some(wanted.as_str())
            }) {
                let time = Millis(time.cast_unsigned()).to_string();
                console::print(
                    json!({"number": number, "time": time, "action": action, "actor": actor, "user": user, "detail": detail}),
                )?;
            }
        }
    }
    Ok(())
}
