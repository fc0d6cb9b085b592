//! The binary as its users see it, over real HTTP against the real backend.
#![cfg(test)]

mod support;

mod backend {
    mod admin;
    mod deletion;
    mod durability;
    mod oauth;
    mod resources;
}

mod client {
    mod polling;
    mod replies;
    mod signals;
    mod staleness;
    mod submission;
    mod tokens;
    mod transfers;
}

mod commands {
    mod batch;
    mod check;
    mod daemon;
    mod inputs;
    mod install;
    mod jobs;
    mod run;
    mod wrapper;
}
