//! Measures hookward beside its floor and its peers. Rivals take turns within one run, and every
//! ratio is the median of those turns.

mod chart;
mod client;
mod ids;
mod layer;
mod load;
mod measure;
mod memory;
mod payload;
mod public_keys;
mod redis;
mod servers;
mod verify;

use std::path::PathBuf;
use std::process::Command;

use clap::{Parser, ValueEnum};

#[derive(Parser)]
struct Arguments {
    /// What to measure [default: everything]
    sections: Vec<Section>,
    /// Draw the verify section in this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
    #[arg(long, hide = true)]
    in_process: Option<Section>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Section {
    Verify,
    PublicKeys,
    Ids,
    Layer,
    Load,
    Stall,
    Redis,
    Store,
    Scaling,
    Endurance,
}

fn main() -> std::io::Result<()> {
    let Arguments { mut sections, chart, in_process } = Arguments::parse();
    if sections.is_empty() {
        sections = Section::value_variants().into();
    }
    let Some(section) = in_process else {
        // A process each, so that no section's freed memory hides another's growth.
        for section in sections {
            let name = section.to_possible_value().unwrap();
            let mut command = Command::new(std::env::current_exe()?);
            command.args(["--in-process", name.get_name()]);
            command.args(chart.iter().flat_map(|path| ["--chart".as_ref(), path.as_os_str()]));
            if let Section::Scaling = section {
                // Likewise between its rows: glibc then returns large blocks at once.
                command.env("MALLOC_MMAP_THRESHOLD_", "65536");
            }
            assert!(command.status()?.success(), "{} failed", name.get_name());
        }
        return Ok(());
    };
    match section {
        Section::Verify => {
            let rows = verify::run();
            chart.map_or(Ok(()), |path| std::fs::write(path, chart::draw(&rows)))?;
        }
        Section::PublicKeys => public_keys::run(),
        Section::Layer => layer::run(),
        Section::Ids => ids::run(),
        Section::Load => load::run(),
        Section::Stall => load::stall(),
        Section::Redis => redis::run(),
        Section::Store => memory::store(),
        Section::Scaling => memory::scaling(),
        Section::Endurance => memory::endurance(),
    }
    Ok(())
}
