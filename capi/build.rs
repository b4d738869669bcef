//! With the `header` feature, writes the C header to the path in `RACKCODE_HEADER`.
//!
//! `check.sh` does that. An ordinary build uses the header in `include/`, and needs no cbindgen.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-env-changed=RACKCODE_HEADER");
    #[cfg(feature = "header")]
    if let Some(path) = std::env::var_os("RACKCODE_HEADER") {
        println!("cargo::rerun-if-changed=src");
        println!("cargo::rerun-if-changed=cbindgen.toml");
        cbindgen::Builder::new()
            .with_config(cbindgen::Config::from_file("cbindgen.toml")?)
            .with_src("src/lib.rs")
            .generate()?
            .write_to_file(path);
    }
    Ok(())
}
