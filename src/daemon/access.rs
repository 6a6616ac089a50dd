//! Who may do what. Every request passes through here, and a path not listed needs the admin role.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tonic::Status;

use super::ServeOptions;

const SHORTEST_TOKEN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Worker,
    Client,
    Admin,
}

/// Holds only hashes, which are all of one length and safe to lose.
#[derive(Default)]
pub(crate) struct Tokens(Vec<(Role, [u8; 32])>);

impl Tokens {
    pub(crate) fn load(options: &ServeOptions) -> Result<Self, String> {
        let mut tokens = Self::default();
        tokens.add(
            Role::Worker,
            options.worker_token_file.as_deref(),
            "ODDSMITH_WORKER_TOKEN",
        )?;
        tokens.add(
            Role::Client,
            options.client_token_file.as_deref(),
            "ODDSMITH_CLIENT_TOKEN",
        )?;
        tokens.add(
            Role::Admin,
            options.admin_token_file.as_deref(),
            "ODDSMITH_ADMIN_TOKEN",
        )?;
        Ok(tokens)
    }

    /// One token for every role.
    pub(crate) fn single(token: &str) -> Self {
        Self(
            [Role::Worker, Role::Admin]
                .map(|role| (role, Sha256::digest(token).into()))
                .into(),
        )
    }

    fn add(&mut self, role: Role, file: Option<&Path>, variable: &str) -> Result<(), String> {
        let (source, text) = match (file, std::env::var(variable)) {
            (Some(path), _) => (path.display().to_string(), crate::wire::read_text(path)?),
            (None, Ok(text)) => (variable.to_owned(), text),
            (None, Err(_)) => return Ok(()),
        };
        let fits = |token: &str| {
            token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_graphic())
        };
        if text.trim().is_empty() || !text.split_whitespace().all(fits) {
            return Err(format!(
                "{source} must hold tokens of at least {SHORTEST_TOKEN} printable characters; make one with `openssl rand -hex 32`"
            ));
        }
        self.0.extend(
            text.split_whitespace()
                .map(|token| (role, Sha256::digest(token).into())),
        );
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn check(&self, token: Option<&[u8]>, needed: Role) -> Result<(), Status> {
        if self.is_empty() {
            return Ok(());
        }
        let hash = Sha256::digest(token.unwrap_or_default());
        let roles: Vec<_> = self
            .0
            .iter()
            .filter(|(_, known)| known.ct_eq(&hash).into())
            .map(|(role, _)| *role)
            .collect();
        if roles.contains(&needed) || (needed == Role::Client && roles.contains(&Role::Admin)) {
            Ok(())
        } else if roles.is_empty() {
            Err(Status::unauthenticated(
                "the daemon needs a valid token; set ODDSMITH_TOKEN, or give --token-file",
            ))
        } else {
            Err(Status::permission_denied(
                format!("this needs a token with the {needed:?} role").to_lowercase(),
            ))
        }
    }
}

pub(super) struct Gate {
    pub(super) tokens: Tokens,
    pub(super) hosts: Vec<String>,
}

/// `None` is open to all: probes cannot carry a token.
fn role_for_call(path: &str) -> Option<Role> {
    match path
        .trim_start_matches('/')
        .split_once('/')
        .unwrap_or_default()
    {
        ("grpc.health.v1.Health", _) => None,
        ("oddsmith.v1.WorkerService", _) => Some(Role::Worker),
        ("oddsmith.v1.JobService", "DeleteJob") => Some(Role::Admin),
        ("oddsmith.v1.JobService", _) | ("oddsmith.v1.PluginService", "ListPlugins") => {
            Some(Role::Client)
        }
        (service, _) if service.starts_with("grpc.reflection.") => Some(Role::Client),
        _ => Some(Role::Admin),
    }
}

/// A browser sends the token as the password of basic authentication.
fn token(request: &Request) -> Option<Vec<u8>> {
    let (scheme, value) = request
        .headers()
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(value.trim().into());
    }
    let pair = base64::engine::general_purpose::STANDARD
        .decode(value)
        .ok()?;
    pair.splitn(2, |&byte| byte == b':')
        .nth(1)
        .map(<[u8]>::to_vec)
}

pub(super) async fn guard_call(
    State(gate): State<Arc<Gate>>,
    request: Request,
    next: Next,
) -> Response {
    // Only browsers send an Origin, and no page has any business calling gRPC.
    let verdict = match role_for_call(request.uri().path()) {
        _ if request.method() != Method::POST => return StatusCode::NOT_FOUND.into_response(),
        _ if request.headers().contains_key(header::ORIGIN) => Err(Status::permission_denied(
            "web pages may not call the daemon",
        )),
        Some(role) => gate.tokens.check(token(&request).as_deref(), role),
        None => Ok(()),
    };
    match verdict {
        Ok(()) => next.run(request).await,
        Err(status) => status.into_http(),
    }
}

fn is_foreign(gate: &Gate, request: &Request) -> bool {
    let text = |name| {
        request
            .headers()
            .get(name)
            .map(|value: &header::HeaderValue| value.to_str().unwrap_or("?"))
    };
    let authority = request
        .uri()
        .authority()
        .cloned()
        .or_else(|| text(header::HOST)?.parse::<Authority>().ok());
    // A foreign site can point a name of its own at this address, but never an address.
    let is_ours = authority.as_ref().is_some_and(|authority| {
        let host = authority.host();
        let is_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        is_address
            || gate
                .hosts
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|ours| ours.eq_ignore_ascii_case(host))
    });
    let origin = text(header::ORIGIN).map(|origin| {
        origin
            .split_once("://")
            .and_then(|(_, rest)| rest.parse().ok())
    });
    !is_ours || origin.is_some_and(|origin| origin != authority)
}

pub(super) async fn guard_page(
    State(gate): State<Arc<Gate>>,
    request: Request,
    next: Next,
) -> Response {
    if is_foreign(&gate, &request) {
        return (
            StatusCode::FORBIDDEN,
            "foreign Host or Origin; if the name is yours, give it to --allow-host\n",
        )
            .into_response();
    }
    if gate
        .tokens
        .check(token(&request).as_deref(), Role::Client)
        .is_err()
    {
        let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"Oddsmith\"")];
        return (
            StatusCode::UNAUTHORIZED,
            challenge,
            "give a client token as the password, with any user name\n",
        )
            .into_response();
    }
    next.run(request).await
}
