//! A ready-made [`Scheme`] for each known sender.
//!
//! A preset carries the sender's signature, event key, retry habits, replies and handshake. Vary
//! one with [`Scheme::to_builder`]. Each function's page says which secret to give, what the
//! signature leaves out, and how the sender retries. None has been tried against a live account.
//!
//! ```
//! use hookward::senders;
//!
//! assert_eq!(senders::by_name("stripe"), Some(senders::stripe()));
//! ```

mod named;
mod prelude;

use crate::Scheme;

/// Declares each sender's file and exports its function. The headings group the manual's table.
macro_rules! presets {
    ($($heading:literal { $($sender:ident,)* })*) => {
        $($(
            mod $sender;
            pub use self::$sender::$sender;
        )*)*

        const PRESETS: &[(&str, fn() -> Scheme)] = &[$($((stringify!($sender), $sender),)*)*];
    };
}

presets! {
    "Payments and banking" {
        adyen,
        adyen_header,
        airwallex,
        alchemy,
        braintree,
        btcpay,
        cashfree,
        checkout_com,
        coinbase_cdp,
        coinbase_commerce,
        dodo_payments,
        dwolla,
        fireblocks,
        flutterwave,
        gocardless,
        increase,
        lithic,
        mercado_pago,
        modern_treasury,
        mollie,
        paypal,
        paystack,
        plaid,
        razorpay,
        revolut,
        square,
        stripe,
        wise,
        xendit,
    }
    "Billing and accounting" {
        app_store,
        chargebee,
        creem,
        fastspring,
        lago,
        lemon_squeezy,
        orb,
        paddle,
        patreon,
        polar,
        quickbooks,
        recurly,
        revenuecat,
        whop,
        xero,
    }
    "Shops and shipping" {
        aftership,
        bigcommerce,
        easypost,
        shopify,
        squarespace,
        wix,
        woocommerce,
    }
    "Identity" {
        clerk,
        okta,
        onfido,
        persona,
        sumsub,
        supabase,
        veriff,
        workos,
    }
    "Developer tools" {
        bitbucket,
        buildkite,
        circleci,
        cloudflare_stream,
        cloudinary,
        docker_hub,
        expo,
        gitea,
        github,
        gitlab,
        grafana,
        heroku,
        hookdeck,
        jira,
        launchdarkly,
        mux,
        netlify,
        pagerduty,
        render,
        segment,
        sentry,
        tailscale,
        terraform_cloud,
        vercel,
    }
    "Message queues" {
        amazon_sns,
        azure_event_grid,
        google_pubsub,
        qstash,
    }
    "AI" {
        anthropic,
        elevenlabs,
        fal,
        hugging_face,
        openai,
        replicate,
        retell,
    }
    "Email and notifications" {
        customer_io,
        knock,
        mailgun,
        mandrill,
        nylas,
        postmark,
        resend,
        sendgrid,
    }
    "Messaging and support" {
        discord,
        discord_events,
        front,
        help_scout,
        intercom,
        kick,
        line,
        livekit,
        messagebird,
        meta,
        microsoft_teams,
        pusher,
        slack,
        stream,
        telegram,
        telnyx,
        twilio,
        twilio_event_streams,
        twitch,
        vonage,
        x,
        zendesk,
        zoom,
    }
    "Work and content" {
        airtable,
        asana,
        r#box,
        cal_com,
        calendly,
        clickup,
        contentful,
        docusign,
        dropbox,
        ghost,
        google_calendar,
        hubspot,
        linear,
        microsoft_graph,
        notion,
        sanity,
        todoist,
        trello,
        typeform,
        webflow,
    }
    "Fleet and location" {
        flowbeacon,
        globe_tracker,
        samsara,
        spatialflow,
        spatialflow_workflow,
        surfsight,
    }
    "Schemes that many services share" {
        standard_webhooks,
        svix,
        x_webhook,
        x_webhook_sync,
    }
}

/// The preset with this [name](Scheme::name).
pub fn by_name(name: &str) -> Option<Scheme> {
    let is_named = |function: &str| function.trim_start_matches("r#").replace('_', "-") == name;
    PRESETS.iter().find(|preset| is_named(preset.0)).map(|preset| preset.1())
}

/// Every preset, in order of name.
pub fn all() -> impl Iterator<Item = Scheme> {
    let mut all: Vec<Scheme> = PRESETS.iter().map(|preset| preset.1()).collect();
    all.sort_unstable_by(|a, b| a.name().cmp(b.name()));
    all.into_iter()
}
