//! Which scopes may be granted: those that reach exactly one user's data.

use metapipe_client::UserId;
use metapipe_client::routes::is_plain_path;
use metapipe_client::scope::{Entry, Scope};
use metapipe_guard::Site;

/// The one user whose data `scope` reaches, or why there is none.
pub(super) fn subject(scope: &Scope, site: &Site) -> Result<UserId, &'static str> {
    let mut users = scope.entries().iter().map(|entry| owner(entry, site));
    let first = users.next().ok_or("a scope is required")?;
    match first {
        None => Err("an entry is not for one user's inputs, outputs or jobs at this server's public URL"),
        Some(user) if users.all(|other| other.as_ref() == Some(&user)) => Ok(user),
        Some(_) => Err("all entries must be for the inputs, outputs or jobs of the same user"),
    }
}

fn owner(entry: &Entry, site: &Site) -> Option<UserId> {
    let target = site.target_of(entry.uri()).filter(|target| is_plain_path(target))?;
    let (user, methods): (_, &[_]) = if let Some(user) = target.strip_prefix("/jobs?userId=") {
        (user, &["GET"])
    } else if let Some(job) = target.strip_prefix("/jobs/") {
        // A user id has no `-`, so the first one ends it.
        (job.split_once('-')?.0, &["GET", "PUT", "DELETE"])
    } else {
        match target.strip_prefix("/storage/")?.split_once('/')? {
            (user, file) if file.starts_with("inputs/") => (user, &["GET", "HEAD", "PUT"]),
            (user, file) if file.starts_with("outputs/") => (user, &["GET", "HEAD"]),
            _ => return None,
        }
    };
    // Parsing refuses a `*` in the id itself.
    user.parse().ok().filter(|_| entry.methods().all(|method| methods.contains(&method)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn subject_of(scope: &str) -> Option<String> {
        let site = Site::new(&"https://h/p".parse().unwrap());
        subject(&scope.replace('@', "https://h/p").parse().unwrap(), &site).ok().map(String::from)
    }

    #[test]
    fn a_scope_for_one_user_is_granted() {
        let scope = "HEAD,PUT:@/storage/u1/inputs/a GET,PUT,DELETE:@/jobs/u1-f-* GET:@/storage/u1/outputs/* GET:@/jobs?userId=u1";
        assert_eq!(subject_of(scope).as_deref(), Some("u1"));
    }

    #[test]
    fn a_scope_that_could_reach_further_is_not() {
        for scope in [
            "",
            "GET:*",
            "GET:@/*",
            "GET:@/jobs",
            "GET:@/jobs/*",
            "GET:@/jobs/u1*",
            "GET:@/jobs?userId=u1*",
            "GET:@/jobs?userId=u1&userId=u2",
            "GET:@/storage/u1*",
            "GET:@/storage/u*/inputs/a",
            "GET:@/storage/u1/outputs/../../u2/outputs/*",
            "PUT:@/storage/u1/outputs/*",
            "GET:@/jobs/u1-* GET:@/jobs/u2-*",
            "GET:@/jobs/u1-* GET:*",
            "GET:@x/jobs/u1-*",
            "GET:https://elsewhere/p/jobs/u1-*",
        ] {
            assert_eq!(subject_of(scope), None, "{scope}");
        }
    }
}
