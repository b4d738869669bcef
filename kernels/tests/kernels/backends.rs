//! Listing and forcing kernels.

use rackcode_kernels::{Backend, Error};

/// Every table kernel that can run here, real or modelled.
pub fn table_backends() -> Vec<Backend> {
    [Backend::available(), Backend::models()].concat()
}

/// Every carry-less kernel that can run here, real or modelled.
pub fn carryless_backends() -> Vec<Backend> {
    [Backend::detect().carryless_variants(), Backend::models()].concat()
}

/// Each kernel of this architecture, best first, and whether the standard library finds its features.
fn expected() -> [Vec<(&'static str, bool)>; 2] {
    #[cfg(target_arch = "x86_64")]
    let [tables, carryless] = {
        use std::is_x86_feature_detected as has;
        let (avx2, gfni) = (has!("avx2"), has!("gfni"));
        let avx512 = avx2 && has!("avx512f") && has!("avx512bw");
        let wide = has!("pclmulqdq") && has!("vpclmulqdq");
        [
            vec![
                ("avx512-gfni", avx512 && gfni),
                ("avx2-gfni", avx2 && gfni),
                ("avx512", avx512),
                ("avx2", avx2),
                ("ssse3", has!("ssse3")),
            ],
            vec![
                ("vpclmul512", avx512 && wide),
                ("vpclmul256", avx2 && wide),
                ("pclmul", has!("pclmulqdq")),
            ],
        ]
    };
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    let [tables, carryless] = [
        vec![
            ("neon-sha3", std::arch::is_aarch64_feature_detected!("sha3")),
            ("neon", true),
        ],
        vec![("pmull", std::arch::is_aarch64_feature_detected!("aes"))],
    ];
    #[cfg(not(any(
        target_arch = "x86_64",
        all(target_arch = "aarch64", target_endian = "little")
    )))]
    let [tables, carryless] = [vec![], vec![]];
    [
        [tables, vec![("scalar", true)]].concat(),
        [carryless, vec![("portable", true)]].concat(),
    ]
}

fn present(kernels: &[(&'static str, bool)]) -> Vec<&'static str> {
    kernels
        .iter()
        .filter(|kernel| kernel.1)
        .map(|kernel| kernel.0)
        .collect()
}

#[test]
fn exactly_the_kernels_that_the_cpu_has_are_listed() {
    let [tables, carryless] = expected();
    let names: Vec<_> = Backend::available()
        .iter()
        .map(|backend| backend.name())
        .collect();
    assert_eq!(names, present(&tables));
    let variants = Backend::detect().carryless_variants();
    assert_eq!(
        variants
            .iter()
            .map(|backend| backend.carryless_name())
            .collect::<Vec<_>>(),
        present(&carryless)
    );
    assert_eq!(Backend::detect(), Backend::available()[0]);
    assert_eq!(Backend::available().last(), Some(&Backend::scalar()));
    assert_eq!(format!("{:#}", Backend::scalar()), "scalar+portable");
}

#[test]
fn a_kernel_can_be_forced_only_if_the_cpu_has_it() {
    let [tables, carryless] = expected();
    for &(table, has_table) in &tables {
        assert_eq!(
            Backend::from_name(table).is_ok_and(|backend| backend.to_string() == table),
            has_table
        );
        for &(other, has_other) in &carryless {
            let name = format!("{table}+{other}");
            let forced = name.parse::<Backend>();
            assert_eq!(
                forced.is_ok_and(|backend| format!("{backend:#}") == name),
                has_table && has_other
            );
        }
    }
    for name in [
        "",
        "+",
        "fast",
        "scalar+",
        "portable",
        "scalar+scalar",
        "scalar+portable+portable",
    ] {
        assert!(
            matches!(Backend::from_name(name), Err(Error::Backend { .. })),
            "{name}"
        );
    }
    assert!(
        Backend::from_name("fast")
            .unwrap_err()
            .to_string()
            .ends_with("scalar")
    );
}

#[test]
#[cfg(target_arch = "x86_64")]
fn models_are_tested_and_can_be_named_but_are_never_offered() {
    let models = Backend::models();
    assert_eq!(
        Vec::from_iter(models.iter().map(|model| format!("{model:#}"))),
        [
            "model-avx512-gfni+model-vpclmul512",
            "model-avx2-gfni+model-vpclmul256",
        ]
    );
    assert!(table_backends().ends_with(&models) && carryless_backends().ends_with(&models));
    for model in models {
        assert_eq!(model.name().parse(), Ok(model));
    }
    for unknown in ["fast", "scalar+fast"] {
        let offer = Backend::from_name(unknown).unwrap_err().to_string();
        assert!(!offer.contains("model"), "{offer}");
    }
}
