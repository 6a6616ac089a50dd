//! Roles, TLS, and the dashboard's rules.

use prost::Message;
use tonic::Code;

use crate::harness::*;

const ROLES: [&str; 3] = ["worker", "client", "admin"];

fn token(role: &str) -> String {
    format!("{role}-0123456789abcdef")
}

fn guarded(flags: &str, folder: tempfile::TempDir) -> Daemon {
    std::fs::write(
        folder.path().join("worker"),
        format!("\u{feff}{}\r\n", token("worker")),
    )
    .unwrap();
    let setup = format!(
        "export ODDSMITH_LOG=trace ODDSMITH_CLIENT_TOKEN={} ODDSMITH_ADMIN_TOKEN={}",
        token("client"),
        token("admin")
    );
    Daemon::start_in(
        folder,
        &setup,
        &format!("--worker-token-file worker {flags}"),
    )
}

async fn call(daemon: &Daemon, path: &str, headers: &[(&'static str, String)]) -> Code {
    let mut client = tonic::client::Grpc::new(channel(daemon).await);
    let mut request = tonic::Request::new(());
    headers
        .iter()
        .for_each(|(name, value)| _ = request.metadata_mut().insert(*name, value.parse().unwrap()));
    client.ready().await.unwrap();
    let answer = client
        .server_streaming::<(), (), _>(
            request,
            path.parse().unwrap(),
            tonic_prost::ProstCodec::default(),
        )
        .await;
    answer.err().map_or(Code::Ok, |status| status.code())
}

/// The list comes from the proto files, so a new call cannot be left out.
#[tokio::test]
async fn every_call_needs_its_role() {
    let daemon = guarded("", tempfile::tempdir().unwrap());
    let files = prost_types::FileDescriptorSet::decode(
        &include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"))[..],
    )
    .unwrap()
    .file;
    let services = files.iter().flat_map(|file| &file.service);
    let mut paths: Vec<_> = services
        .flat_map(|service| {
            service
                .method
                .iter()
                .map(|method| format!("/oddsmith.v1.{}/{}", service.name(), method.name()))
        })
        .collect();
    assert!(paths.len() >= 14);
    paths.push("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo".to_owned());
    for path in &paths {
        let allowed: &[&str] = match path.rsplit('/').next().unwrap() {
            "Serve" => &["worker"],
            "DeleteJob" | "ReloadPlugins" => &["admin"],
            _ => &["client", "admin"],
        };
        assert_eq!(
            call(&daemon, path, &[]).await,
            Code::Unauthenticated,
            "{path}"
        );
        for role in ROLES.into_iter().chain(["stranger"]) {
            let code = call(
                &daemon,
                path,
                &[("authorization", format!("Bearer {}", token(role)))],
            )
            .await;
            match role {
                "stranger" => assert_eq!(code, Code::Unauthenticated, "{path}"),
                _ if allowed.contains(&role) => assert!(
                    ![
                        Code::Unauthenticated,
                        Code::PermissionDenied,
                        Code::Unimplemented
                    ]
                    .contains(&code),
                    "{path} {role}"
                ),
                _ => assert_eq!(code, Code::PermissionDenied, "{path} {role}"),
            }
        }
    }
    assert_eq!(
        call(&daemon, "/grpc.health.v1.Health/Check", &[]).await,
        Code::Ok
    );
    assert!(
        !std::fs::read_to_string(daemon.path("log"))
            .unwrap()
            .contains("0123456789abcdef")
    );
}

#[tokio::test]
async fn pages_follow_the_roles_and_refuse_other_sites() {
    let daemon = guarded("--allow-host odds.test", tempfile::tempdir().unwrap());
    let status = |path, headers: &[&str]| get(&daemon, path, headers)[9..12].to_owned();
    let [worker, client, _] = ROLES.map(|role| format!("Authorization: Bearer {}", token(role)));
    for path in ["/", "/metrics", "/live.js"] {
        assert_eq!(
            [
                status(path, &[]),
                status(path, &[&worker]),
                status(path, &[&client])
            ],
            ["401", "401", "200"]
        );
        assert_eq!(status(path, &[&client, "Host: odds.test"]), "200");
        assert_eq!(status(path, &[&client, "Host: other.test"]), "403");
        assert_eq!(status(path, &[&client, "Origin: http://other.test"]), "403");
    }
    assert_eq!(
        status(
            "/",
            &["Authorization: Basic eDpjbGllbnQtMDEyMzQ1Njc4OWFiY2RlZg=="]
        ),
        "200"
    );
    let from_a_page = [("origin", "http://other.test".to_owned())];
    assert_eq!(
        call(
            &Daemon::start(""),
            "/oddsmith.v1.JobService/ListJobs",
            &from_a_page
        )
        .await,
        Code::PermissionDenied
    );
}

#[test]
fn a_job_runs_over_tls() {
    let folder = tempfile::tempdir().unwrap();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    std::fs::write(folder.path().join("cert"), made.cert.pem()).unwrap();
    std::fs::write(folder.path().join("key"), made.signing_key.serialize_pem()).unwrap();
    std::fs::write(folder.path().join("client"), token("client")).unwrap();
    let daemon = guarded("--tls-cert cert --tls-key key", folder);
    let _worker = daemon.gambler("--ca-file cert --token-file worker");
    let id = daemon.submit("--epsilon 0.2 --ca-file cert --token-file client");
    daemon
        .run(&format!("watch {id} --ca-file cert --token-file client"))
        .ok();
    daemon
        .run("worker --example gambler --ca-file cert --token-file client")
        .fails(1, "worker role");
    daemon
        .run("jobs --token-file client")
        .fails(1, "certificate");
}

/// Each is refused before anything is bound.
#[test]
fn unsafe_settings_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let serve = |setup, flags| {
        Ran::of(command_after(setup, &format!("serve {flags}")).current_dir(folder.path()))
    };
    serve("", "--listen 0.0.0.0:0").fails(1, "--insecure");
    serve("export ODDSMITH_ADMIN_TOKEN=short", "--listen 127.0.0.1:0").fails(1, "at least 16");
    serve("", "--listen 127.0.0.1:0 --tls-key key").fails(1, "both");
}
