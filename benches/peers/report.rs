//! The table and the chart of `docs/performance.md`.

use std::error::Error;
use std::fmt::Write;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use serde_json::Value;

use crate::CASES;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The figures of one case on one choice of instructions.
struct Figures {
    backend: String,
    ratio: f64,
    lowest: f64,
    workloads: Vec<f64>,
}

impl Figures {
    /// Reads an object that `--json` printed.
    fn read(object: &Value) -> Option<Self> {
        let rows = object["rows"].as_array()?.iter();
        Some(Self {
            backend: object["instruction_set"].as_str()?.into(),
            ratio: object["ratio"].as_f64()?,
            lowest: object["lowest"].as_f64()?,
            workloads: rows
                .map(|row| row["ratio"].as_f64())
                .collect::<Option<_>>()?,
        })
    }
}

/// Runs every case with `flags`, and gives the figures in the order of [`CASES`].
///
/// The run has a process of its own, because rustfs-erasure-codec chooses its instructions once.
fn measure(flags: &[&str]) -> Result<Vec<Figures>> {
    let mut child = Command::new(env::current_exe()?)
        .arg("--json")
        .args(flags)
        .stdout(Stdio::piped())
        .spawn()?;
    let lines = BufReader::new(child.stdout.take().expect("it is piped")).lines();
    let mut run = Vec::new();
    for (line, case) in lines.zip(CASES) {
        let figures = Figures::read(&line?.parse()?).ok_or("a result lacks a figure")?;
        let Figures {
            backend,
            ratio,
            lowest,
            ..
        } = &figures;
        println!("{} on {backend}: {ratio:.2}, lowest {lowest:.2}", case.name);
        run.push(figures);
    }
    if !child.wait()?.success() {
        return Err("a case failed, so the report is unchanged".into());
    }
    Ok(run)
}

/// The CPU's name. A virtual machine often has only a brand there, so the numbers follow it.
fn cpu() -> Result<String> {
    let info = fs::read_to_string("/proc/cpuinfo")
        .map_err(|error| format!("cannot read the CPU's name from /proc/cpuinfo: {error}"))?;
    let field = |name: &str| {
        let mut fields = info.lines().filter_map(|line| line.split_once(':'));
        let value = fields.find_map(|(key, value)| (key.trim() == name).then(|| value.trim()));
        value.ok_or(format!("/proc/cpuinfo has no `{name}`"))
    };
    let (name, family, model) = (field("model name")?, field("cpu family")?, field("model")?);
    Ok(format!("{name} (family {family}, model {model})"))
}

/// Measures every case at best and with AVX2, and rewrites the marked table and the chart.
pub fn write() -> Result<()> {
    let cpu = cpu()?;
    let runs = [measure(&[])?, measure(&["--avx2"])?];
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let mut page = fs::read_to_string(docs.join("performance.md"))?;
    let (open, close) = ("<!-- peers -->\n", "<!-- end of peers -->");
    let (start, end) = page
        .find(open)
        .zip(page.find(close))
        .ok_or("docs/performance.md has no marks for the table")?;
    page.replace_range(start + open.len()..end, &table(&cpu, &runs)?);
    chart(&cpu, &runs, &docs.join("speed.svg"))?;
    Ok(fs::write(docs.join("performance.md"), page)?)
}

fn table(cpu: &str, [best, avx2]: &[Vec<Figures>; 2]) -> Result<String> {
    let mut table = format!(
        "Measured on one core of this CPU: {cpu}. rackcode's back end is `{}` at best, and `{}` with AVX2.\n\n\
         | Case | Work | Against | Ratio at best | Lowest | Ratio with AVX2 | Lowest |\n\
         | --- | --- | --- | ---: | ---: | ---: | ---: |\n",
        best[0].backend, avx2[0].backend
    );
    for ((case, best), avx2) in CASES.iter().zip(best).zip(avx2) {
        writeln!(
            table,
            "| `{}` | {} | {} | {:.2} | {:.2} | {:.2} | {:.2} |",
            case.name, case.work, case.peer, best.ratio, best.lowest, avx2.ratio, avx2.lowest
        )?;
    }
    Ok(table)
}

/// Draws a line for each case and a panel for each run. A panel has a dot for each workload, on a
/// logarithmic axis that both panels share.
fn chart(cpu: &str, runs: &[Vec<Figures>; 2], path: &Path) -> Result<()> {
    const AHEAD: RGBColor = RGBColor(0x1f, 0x6f, 0xb2);
    const BEHIND: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
    const GREY: RGBColor = RGBColor(0x66, 0x66, 0x66);
    const GRID: RGBColor = RGBColor(0xdd, 0xdd, 0xdd);
    // The widths of the labels, of a panel, and of the number and the axis within a panel.
    const LABELS: i32 = 320;
    const PANEL: i32 = 310;
    const NUMBER: i32 = 52;
    const AXIS: i32 = 230;
    const TOP: i32 = 118;
    const PITCH: i32 = 38;

    // Ratios come in hundredths, and zero has no logarithm.
    let log = |ratio: f64| ratio.max(0.01).log2();
    let logs = || {
        let ratios = runs.iter().flatten().flat_map(|case| &case.workloads);
        ratios.copied().map(log)
    };
    let least = logs().fold(0.0, f64::min).floor() as i32;
    let most = logs().fold(1.0, f64::max).ceil() as i32;
    let middles = || (TOP + PITCH / 2..).step_by(PITCH as usize);
    let bottom = TOP + PITCH * CASES.len() as i32;

    let size = ((LABELS + 2 * PANEL) as u32, bottom as u32 + 36);
    let area = SVGBackend::new(path, size).into_drawing_area();
    let text = |text: &str, size: u32, colour: RGBColor, anchor: HPos, at: (i32, i32)| {
        let style = TextStyle::from(("sans-serif", size)).color(&colour);
        area.draw_text(text, &style.pos(Pos::new(anchor, VPos::Center)), at)
    };
    area.fill(&WHITE)?;
    text(
        "rackcode's speed as a multiple of its peer's",
        22,
        BLACK,
        HPos::Left,
        (16, 22),
    )?;
    text(
        &format!("One core of {cpu}"),
        16,
        BLACK,
        HPos::Left,
        (16, 48),
    )?;
    let legend = "Each dot is a workload, orange where rackcode is slower. The number is their geometric mean.";
    text(legend, 16, GREY, HPos::Left, (16, 68))?;
    for (case, y) in CASES.iter().zip(middles()) {
        text(case.work, 17, BLACK, HPos::Left, (16, y - 7))?;
        text(
            &format!("against {}", case.peer),
            15,
            GREY,
            HPos::Left,
            (16, y + 8),
        )?;
    }

    let panels = [
        ("Each at its best", LABELS),
        ("Held to AVX2", LABELS + PANEL),
    ];
    for ((title, left), run) in panels.into_iter().zip(runs) {
        let start = left + NUMBER;
        let x = |ratio: f64| {
            let share = (log(ratio) - f64::from(least)) / f64::from(most - least);
            start + (share * f64::from(AXIS)) as i32
        };
        let title = format!("{title} ({})", run[0].backend);
        text(
            &title,
            17,
            BLACK,
            HPos::Center,
            (start + AXIS / 2, TOP - 16),
        )?;
        for ratio in (least..=most).map(|power| 2_f64.powi(power)) {
            let colour = if ratio == 1.0 { GREY } else { GRID };
            area.draw(&PathElement::new(
                [(x(ratio), TOP), (x(ratio), bottom)],
                colour,
            ))?;
            let tick = if ratio < 1.0 {
                format!("1/{}", ratio.recip())
            } else {
                format!("{ratio}×")
            };
            text(&tick, 15, BLACK, HPos::Center, (x(ratio), bottom + 16))?;
        }
        for (figures, y) in run.iter().zip(middles()) {
            text(
                &format!("{:.2}", figures.ratio),
                17,
                BLACK,
                HPos::Right,
                (start - 12, y),
            )?;
            area.draw(&PathElement::new([(start, y), (start + AXIS, y)], GRID))?;
            for &ratio in &figures.workloads {
                let colour = if ratio >= 1.0 { AHEAD } else { BEHIND };
                area.draw(&Circle::new((x(ratio), y), 4, colour.mix(0.7).filled()))?;
            }
        }
    }
    Ok(area.present()?)
}
