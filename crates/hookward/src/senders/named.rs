//! What the names of handshakes and rules in a scheme stand for.

use super::{
    adyen, amazon_sns, app_store, braintree, coinbase_cdp, contentful, discord, discord_events,
    dropbox, easypost, fal, fireblocks, mercado_pago, meta, openai, paypal, polar, segment, slack,
    standard_webhooks, supabase, twitch, vonage, wix, zoom,
};
use crate::ConfigError;
use crate::scheme::{Challenge, Handshake, Rule};

const RULES: &[Rule] = &[
    adyen::RULE,
    amazon_sns::RULE,
    app_store::RULE,
    braintree::RULE,
    coinbase_cdp::RULE,
    contentful::RULE,
    easypost::RULE,
    fal::RULE,
    fireblocks::RULE,
    mercado_pago::RULE,
    openai::RULE,
    paypal::RULE,
    polar::RULE,
    segment::RULE,
    slack::RULE,
    supabase::RULE,
    twitch::RULE,
    vonage::RULE,
    wix::RULE,
];

impl Handshake {
    pub(crate) fn challenges(self) -> Vec<Challenge> {
        match self {
            Self::StandardWebhooks => standard_webhooks::challenges(),
            Self::Slack => slack::challenges(),
            Self::Zoom => zoom::challenges(),
            Self::Twitch => twitch::challenges(),
            Self::DiscordInteractions => discord::challenges(),
            Self::DiscordEvents => discord_events::challenges(),
            Self::Meta => meta::challenges(),
            Self::Dropbox => dropbox::challenges(),
        }
    }
}

impl TryFrom<String> for Rule {
    type Error = ConfigError;

    fn try_from(name: String) -> Result<Self, ConfigError> {
        name.parse()
    }
}

impl std::str::FromStr for Rule {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        RULES.iter().copied().find(|rule| rule.name() == name).ok_or_else(|| {
            let names: Vec<&str> = RULES.iter().map(|rule| rule.name()).collect();
            ConfigError::new(format!("unknown rule {name:?}; use {}", names.join(", ")))
        })
    }
}
