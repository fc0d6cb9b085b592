//! Signing out with us.

use axum::extract::State;
use axum::http::header::SET_COOKIE;
use axum::response::{IntoResponse, Response};

use crate::pages::{Message, Page, SignOut};
use crate::records::sessions;
use crate::state::{App, Shared};
use crate::visitor::{Decision, SESSION_COOKIE, Visitor};

pub(crate) async fn ask(State(app): State<App>, visitor: Option<Visitor>) -> Page {
    match visitor {
        Some(visitor) => {
            Page::new(&app, &SignOut { person: visitor.name(), form_token: visitor.form_token() })
        }
        None => signed_out(&app),
    }
}

pub(crate) async fn confirm(
    State(app): State<App>,
    Decision { visitor, .. }: Decision,
) -> Result<Response, Page> {
    let session = visitor.session;
    let end = app.store.write(move |db| sessions::sign_out(db, &session, session.user.as_str()));
    end.await.map_err(|error| Page::failure(&app, &error))?;
    Ok(([(SET_COOKIE, app.cookies.clear(SESSION_COOKIE))], signed_out(&app)).into_response())
}

fn signed_out(app: &Shared) -> Page {
    let remedy = "You may still be logged in at your institution. On a shared computer, sign out there too, or close the browser.";
    Page::new(app, &Message::new("You are signed out", "Your jobs go on.", remedy))
}
