//! Dialling a daemon, for clients and workers alike.

use std::error::Error;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};

const DEFAULT_URL: &str = "http://127.0.0.1:7411";
const MAX_TEXT_BYTES: u64 = 1 << 30;

/// Where a daemon is, and how to be let in.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Connection", about = None, long_about = None)]
#[non_exhaustive]
pub struct Connection {
    /// The daemon's address
    #[arg(long = "connect", env = "ODDSMITH_CONNECT", default_value = DEFAULT_URL)]
    pub url: String,
    /// A file with the bearer token. Without it, ODDSMITH_TOKEN is read
    #[arg(long, env = "ODDSMITH_TOKEN_FILE", value_name = "FILE")]
    pub token_file: Option<PathBuf>,
    /// Trust this PEM certificate for https, instead of the system's
    #[arg(long, env = "ODDSMITH_CA_FILE", value_name = "FILE")]
    pub ca_file: Option<PathBuf>,
    /// The bearer token itself. It has no flag, since other users can see a command line.
    #[arg(skip)]
    pub token: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Bearer(Option<MetadataValue<Ascii>>);

impl tonic::service::Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request
                .metadata_mut()
                .insert("authorization", value.clone());
        }
        Ok(request)
    }
}

pub(crate) type Link = InterceptedService<Channel, Bearer>;

impl Connection {
    /// A connection to `url`, with the token in `ODDSMITH_TOKEN` if that is set.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            token_file: None,
            ca_file: None,
            token: None,
        }
    }

    /// Dials at the first call, and again whenever the connection is lost.
    pub(crate) fn link(&self) -> Result<Link, String> {
        let url = if self.url.contains("://") {
            self.url.clone()
        } else {
            format!("http://{}", self.url)
        };
        let invalid = |cause: &dyn Error| {
            format!(
                "cannot use the address {url}: {}; write it like {DEFAULT_URL}",
                root_cause(cause)
            )
        };
        let mut endpoint = Endpoint::from_shared(url.clone())
            .map_err(|error| invalid(&error))?
            .connect_timeout(Duration::from_secs(10))
            .http2_keep_alive_interval(Duration::from_secs(30))
            .keep_alive_timeout(Duration::from_secs(30));
        if url.starts_with("https://") {
            let tls = match &self.ca_file {
                Some(path) => {
                    ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read_text(path)?))
                }
                None => ClientTlsConfig::new().with_native_roots(),
            };
            endpoint = endpoint.tls_config(tls).map_err(|error| invalid(&error))?;
        }
        let from_file = self.token_file.as_deref().map(read_text).transpose()?;
        let token = self
            .token
            .clone()
            .or(from_file)
            .or_else(|| std::env::var("ODDSMITH_TOKEN").ok());
        let header = token
            .as_deref()
            .and_then(|text| text.split_whitespace().next())
            .map(|token| format!("Bearer {token}").parse());
        let mut header: Option<MetadataValue<Ascii>> = header
            .transpose()
            .map_err(|_| "the token must be printable ASCII")?;
        header
            .iter_mut()
            .for_each(|value| value.set_sensitive(true));
        Ok(InterceptedService::new(
            endpoint.connect_lazy(),
            Bearer(header),
        ))
    }
}

/// Reads a text file in UTF-8, or in UTF-16 with a byte-order mark.
pub(crate) fn read_text(path: &Path) -> Result<String, String> {
    let read = || -> std::io::Result<String> {
        let mut text = String::new();
        let file = std::fs::File::open(path)?.take(MAX_TEXT_BYTES + 1);
        encoding_rs_io::DecodeReaderBytesBuilder::new()
            .strip_bom(true)
            .utf8_passthru(true)
            .build(file)
            .read_to_string(&mut text)?;
        if text.len() as u64 > MAX_TEXT_BYTES {
            Err(std::io::Error::other("it is past the limit of 1 GiB"))
        } else {
            Ok(text)
        }
    };
    read().map_err(|error| format!("cannot read {}: {error}", path.display()))
}

fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// Whether trying again later may help: the daemon is away, and did not refuse.
pub(crate) fn is_transient(status: &Status) -> bool {
    status.source().is_some()
        || matches!(
            status.code(),
            Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal
        )
}

/// A failed call, in words for a user.
pub(crate) fn describe(status: &Status, url: &str) -> String {
    match status.source() {
        Some(source) => format!(
            "cannot reach the daemon at {url}: {}; start it with `oddsmith serve`, or check --connect",
            root_cause(source)
        ),
        None => status.message().to_owned(),
    }
}
