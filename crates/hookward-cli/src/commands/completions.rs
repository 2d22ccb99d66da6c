use std::io::{self, Write};

use clap::builder::PossibleValuesParser;
use clap::{Args, Command};
use clap_complete::Shell;
use hookward::senders;

use crate::Failure;
use crate::support::output;

/// Print a shell's completion script
#[derive(Args)]
#[command(after_help = "\
Examples:
  hookward completions bash > ~/.local/share/bash-completion/completions/hookward
  hookward completions fish > ~/.config/fish/completions/hookward.fish")]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self, command: Command) -> Result<bool, Failure> {
        // The names are added only here, as parsing with this list would hide the hint for a
        // misspelt name.
        let names =
            PossibleValuesParser::new(senders::all().map(|scheme| scheme.name().to_owned()));
        let mut command = command.mut_subcommands(|command| {
            command.mut_args(|argument| {
                if argument.get_id() == "sender" {
                    argument.value_parser(names.clone())
                } else {
                    argument
                }
            })
        });
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "hookward", &mut script);
        output::unless_reader_left(io::stdout().write_all(&script))?;
        Ok(true)
    }
}
