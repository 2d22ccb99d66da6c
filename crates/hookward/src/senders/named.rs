//! Finds a rule by its name. A scheme file needs this, so it is the one way from `scheme` to here.

use super::{
    adyen, amazon_sns, app_store, braintree, coinbase_cdp, contentful, easypost, fal, fireblocks,
    mercado_pago, openai, paypal, polar, segment, slack, supabase, twitch, vonage, wix,
};
use crate::ConfigError;
use crate::scheme::Rule;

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
