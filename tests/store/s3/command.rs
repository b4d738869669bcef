//! The `rackcode` command on an `s3://` template, set up from the environment.

use std::fs;

use assert_cmd::Command;

use crate::service::{Answer, Service};
use crate::{contents, empty};

#[test]
fn every_command_works() {
    let (service, dir) = (Service::new(4), tempfile::tempdir().unwrap());
    let run = |line: &str, status: i32| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rackcode"));
        command
            .env_clear()
            .envs(service.settings())
            .current_dir(&dir);
        command.args(line.replace("STORE", &service.template()).split(' '));
        command.assert().code(status).get_output().stdout.clone()
    };
    let file = Vec::from_iter((0..300_000).map(|at| (at % 251) as u8));
    fs::write(dir.path().join("file"), &file).unwrap();
    run(
        "encode file STORE --racks 4 --data-racks 2 --rack-size 3",
        0,
    );
    let original = contents(&service, 0);
    assert!(run("inspect STORE --payload 0:0", 0)[..65_536] == file[..65_536]);

    empty(&service, 0);
    run("verify STORE", 3);
    assert!(run("decode STORE - --offset 7 --length 9", 0) == file[7..16]);
    run("repair STORE", 0);
    assert!(contents(&service, 0) == original);

    empty(&service, 0);
    for rack in 1..4 {
        run(
            &format!("helper STORE --rack {rack} --lost 0 -o m{rack}"),
            0,
        );
    }
    run("rebuild STORE --lost 0 m3 m1 m2", 0);
    assert!(contents(&service, 0) == original);
    run("verify STORE", 0);

    service.fail(&[&service.bucket(0)], Answer::Status(403));
    assert!(run("decode STORE -", 0) == file);
    let refusal: serde_json::Value =
        serde_json::from_slice(&run("repair STORE --json", 1)).unwrap();
    assert_eq!(refusal["error"]["kind"], "outage");
}
