//! Lists and reloads plugins.

use std::sync::Arc;

use tonic::{Request, Response, Status};

use super::{Daemon, blocking};
use crate::wire::proto::plugin_service_server::PluginService;
use crate::wire::proto::{
    ListPluginsRequest, ListPluginsResponse, ReloadPluginsRequest, ReloadPluginsResponse,
};

pub(super) struct Plugins(pub(super) Arc<Daemon>);

#[tonic::async_trait]
impl PluginService for Plugins {
    async fn list_plugins(
        &self,
        _: Request<ListPluginsRequest>,
    ) -> Result<Response<ListPluginsResponse>, Status> {
        let plugins = self.0.registry.list().into_iter().map(Into::into).collect();
        Ok(Response::new(ListPluginsResponse { plugins }))
    }

    async fn reload_plugins(
        &self,
        _: Request<ReloadPluginsRequest>,
    ) -> Result<Response<ReloadPluginsResponse>, Status> {
        let reload = |daemon: &Arc<Daemon>| {
            daemon
                .registry
                .reload()
                .map_err(|error| Status::failed_precondition(error.to_string()))
        };
        let plugins = blocking(&self.0, reload)
            .await?
            .into_iter()
            .map(Into::into)
            .collect();
        Ok(Response::new(ReloadPluginsResponse { plugins }))
    }
}
