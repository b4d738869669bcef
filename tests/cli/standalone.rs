//! The commands that need no store: `demo`, `bench`, `backends`, `completions` and help.

use std::fs;

use assert_cmd::assert::OutputAssertExt;

use crate::sandbox::{Sandbox, assert_mentions, number, text, traffic};

#[test]
fn the_demo_runs_on_its_own_binary_and_leaves_nothing_behind() {
    let sandbox = Sandbox::empty();
    fs::create_dir(sandbox.path("tmp")).unwrap();
    let run = sandbox
        .command("demo")
        .env("TMPDIR", sandbox.path("tmp"))
        .assert()
        .success();
    let backend = sandbox.json("backends")["backend"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_mentions(
        &text(&run.get_output().stdout),
        &[
            "rack 2  ✗  ✗  ✗  ✗  ✗",
            "by trace",
            "ordinary repair",
            "cut-set bound",
            "identical",
            "coupled  slice",
            "B/s",
            &backend,
        ],
    );
    assert_eq!(fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
}

#[test]
fn the_demo_takes_a_file_and_a_shape() {
    let sandbox = Sandbox::with_input(1 << 20);
    let demo = sandbox.json("demo input --family rotating");
    assert_eq!(
        (traffic(&demo), demo["identical"].as_bool()),
        (10.0, Some(true))
    );
    assert_eq!(
        Sandbox::empty().json("demo input --racks 2 --data-racks 1")["length"],
        0
    );
    assert_mentions(&sandbox.fails(1, "demo absent"), &["absent"]);
    assert_mentions(&sandbox.fails(2, "demo ."), &["regular file"]);
}

#[test]
fn bench_measures_every_back_end_or_the_forced_one() {
    let sandbox = Sandbox::empty();
    let bench = sandbox.json("bench --millis 0 --shard-length 4KiB --threads 2");
    let results = bench["backends"].as_array().unwrap();
    let names: Vec<_> = results
        .iter()
        .map(|result| result["backend"].clone())
        .collect();
    assert_eq!(
        &names,
        sandbox.json("backends")["backends"].as_array().unwrap()
    );
    for job in ["encode", "decode", "repair"] {
        assert!(
            results
                .iter()
                .all(|result| number(&result[format!("{job}_bytes_per_second")]) > 0.0)
        );
    }
    assert_eq!(bench["threads"], 2);

    let mut forced = sandbox.command("bench --millis 0 --rack-size 7 --shard-length 1000");
    let run = forced.env("RACKCODE_BACKEND", "scalar").assert().success();
    let report = text(&run.get_output().stdout);
    assert_eq!(
        report.lines().filter(|line| line.contains("B/s")).count(),
        1,
        "{report}"
    );
    sandbox.fails(2, "bench --shard-length 0");
    sandbox.fails(2, "bench --shard-length 1TB");
}

#[test]
fn completions_know_the_flags_and_their_values() {
    let sandbox = Sandbox::empty();
    for shell in ["bash", "zsh", "fish"] {
        assert_mentions(
            &sandbox.succeeds(&format!("completions {shell}")),
            &["data-racks", "trace-all"],
        );
    }
    let script = r#"source <("$RACKCODE" completions bash); complete -p rackcode"#;
    sandbox.shell(script).assert().success();
}

#[test]
fn every_command_has_help_with_examples_and_a_section_in_the_manual() {
    let sandbox = Sandbox::empty();
    let manual = include_str!("../../docs/cli.md");
    let help = sandbox.succeeds("--help");
    assert_mentions(&help, &["Examples:", "Exit codes:", "RACKCODE_BACKEND"]);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<&str> = listed
        .take_while(|line| !line.is_empty())
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert_eq!(commands.len(), 13);
    for command in commands {
        let help = sandbox.succeeds(&format!("{command} --help"));
        assert_mentions(&help, &[&format!("Examples:\n  rackcode {command}")]);
        assert_mentions(manual, &[&format!("## {command}\n")]);
        let flags = help
            .lines()
            .filter(|line| line.trim_start().starts_with('-'));
        let flags =
            flags.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")));
        assert_mentions(manual, &flags.collect::<Vec<_>>());
    }
    assert_mentions(&sandbox.succeeds("--version"), &[env!("CARGO_PKG_VERSION")]);
}
