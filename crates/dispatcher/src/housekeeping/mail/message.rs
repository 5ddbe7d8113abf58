//! The words of a message. Mail is forwarded and archived, so it quotes no request or response, and
//! no part of a URL that could be a secret.

use cablegram_core::status::{DisabledReason, NoticeKind};
use cablegram_platform::mailer::Message;
use cablegram_platform::settings::Settings;
use cablegram_store::mail::MailNotice;
use chrono::{DateTime, Utc};
use url::Url;

/// Of each kind. The rest are counted.
const WEBHOOKS_LISTED: usize = 25;
const MAX_QUOTED_CHARS: usize = 120;
const KINDS: [NoticeKind; 3] = [NoticeKind::Disabled, NoticeKind::Failing, NoticeKind::Recovered];

pub fn compose(settings: &Settings, org_name: &str, notices: &[&MailNotice]) -> Message {
    let (mut headlines, mut paragraphs) = (Vec::new(), Vec::new());
    for kind in KINDS {
        let of_kind: Vec<_> = notices.iter().filter(|notice| notice.kind == kind).collect();
        if of_kind.is_empty() {
            continue;
        }
        let headline = headline(kind, of_kind.len());
        paragraphs.push(format!("{headline}:"));
        paragraphs.extend(of_kind.iter().take(WEBHOOKS_LISTED).map(|notice| details(notice)));
        if of_kind.len() > WEBHOOKS_LISTED {
            paragraphs.push(format!("  And {} more.", of_kind.len() - WEBHOOKS_LISTED));
        }
        paragraphs.push(next_step(kind, settings));
        headlines.push(headline);
    }
    let title = &settings.portal.title;
    paragraphs.push(match &settings.portal.return_url {
        Some(url) => format!("Your webhooks, with every attempt and its response:\n{url}"),
        None => format!("Your webhook settings in {title} show every attempt and its response."),
    });
    paragraphs.push(format!(
        "-- \nThis is the contact address for the webhooks of \"{}\". To change or remove it, open \
         Notifications in your webhook settings.\n",
        one_line(org_name)
    ));
    Message {
        // The same only for the same notices.
        id: notices.iter().fold(0, |id, notice| id ^ notice.id.as_u128()),
        subject: format!("[{title}] {}", headlines.join("; ")),
        text: paragraphs.join("\n\n"),
    }
}

fn headline(kind: NoticeKind, count: usize) -> String {
    match (kind, count) {
        (NoticeKind::Failing, 1) => "A webhook is failing".into(),
        (NoticeKind::Failing, _) => format!("{count} webhooks are failing"),
        (NoticeKind::Disabled, 1) => "A webhook was disabled".into(),
        (NoticeKind::Disabled, _) => format!("{count} webhooks were disabled"),
        (NoticeKind::Recovered, 1) => "A webhook has recovered".into(),
        (NoticeKind::Recovered, _) => format!("{count} webhooks have recovered"),
    }
}

fn details(notice: &MailNotice) -> String {
    let url = notice.destination.url();
    let is_unpulled = url.is_none() && notice.failing_since.is_none();
    let is_trouble = notice.kind != NoticeKind::Recovered;
    let failure = notice.last_failure.as_ref().filter(|_| is_trouble && !is_unpulled);
    let why = notice.reason.map(|reason| match reason {
        DisabledReason::Gone => "it answered 410 Gone, which asks us to stop sending",
        _ if is_unpulled => "its receiver had not pulled events for too long",
        _ => "nothing had reached it for too long",
    });
    let lines = [
        ("Endpoint", Some(url.map_or("pulled by its receiver".into(), without_secrets))),
        ("Description", notice.description.as_deref().map(one_line).filter(|it| !it.is_empty())),
        ("Id", Some(notice.webhook_id.to_string())),
        ("Failing since", notice.failing_since.filter(|_| is_trouble).map(time)),
        ("Disabled", why.map(|why| format!("{}, as {why}", time(notice.raised_at)))),
        ("Working since", (!is_trouble).then(|| time(notice.raised_at))),
        ("Last error", failure.map(|it| it.cause.summary())),
        ("Advice", failure.and_then(|it| it.cause.advice()).map(String::from)),
    ];
    let lines =
        lines.into_iter().filter_map(|(label, value)| Some(format!("  {label}: {}", value?)));
    Vec::from_iter(lines).join("\n")
}

fn next_step(kind: NoticeKind, settings: &Settings) -> String {
    match kind {
        NoticeKind::Failing => format!(
            "What to do: fix the receiver or its URL, and send a test. Events are retried meanwhile, \
             but a webhook that fails for {} is disabled.",
            in_words(settings.disable_after.as_secs())
        ),
        NoticeKind::Disabled => "What to do: fix the receiver or its URL, enable the webhook, and \
            choose Recover to get the events that it missed. Nothing is sent to it until then."
            .into(),
        NoticeKind::Recovered => {
            "What to do: choose Recover to get any events that were missed meanwhile.".into()
        }
    }
}

fn in_words(seconds: u64) -> String {
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
    let unit = units.into_iter().find(|(length, _)| seconds.is_multiple_of(*length));
    let (length, unit) = unit.unwrap_or((1, "second"));
    format!("{} {unit}{}", seconds / length, if seconds == length { "" } else { "s" })
}

fn time(time: DateTime<Utc>) -> String {
    time.format("%-d %B %Y, %H:%M UTC").to_string()
}

/// Without its query, and without each part of its path that is not plain words, and so may be a token.
fn without_secrets(url: &str) -> String {
    let Ok(url) = Url::parse(url) else { return "an invalid URL".into() };
    let is_word = |word: &str| {
        let is_version = word.strip_prefix('v').is_some_and(|it| it.parse::<u8>().is_ok());
        let is_lower_case = word.bytes().skip(1).all(|it| it.is_ascii_lowercase());
        let is_speakable = word.split(['a', 'e', 'i', 'o', 'u', 'y']).all(|run| run.len() <= 4);
        let has_only_letters = word.bytes().all(|it| it.is_ascii_alphabetic());
        is_version || (has_only_letters && is_lower_case && is_speakable && word.len() <= 14)
    };
    let is_plain = |segment: &str| segment.split(['-', '_', '.']).all(is_word);
    let segments = url.path().split('/').map(|it| if is_plain(it) { it } else { "***" });
    one_line(&format!(
        "{}{}",
        url.origin().ascii_serialization(),
        Vec::from_iter(segments).join("/")
    ))
}

/// A user's text cannot pass for a line of ours.
fn one_line(text: &str) -> String {
    let is_separator = |it: char| {
        it.is_whitespace()
            || it.is_control()
            || matches!(it, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let line = Vec::from_iter(text.split(is_separator).filter(|word| !word.is_empty())).join(" ");
    match line.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endpoint_keeps_its_words_and_loses_its_tokens() {
        for (path, shown) in [
            ("/api/v2/billing-events.php?token=hush#hush", "/api/v2/billing-events.php"),
            ("/services/T0123ABCD/B0123ABCD/aBcDeFgHiJkLmNoPqRsTuVwX", "/services/***/***/***"),
            ("/hooks/catch/1234567/ab3de9f/", "/hooks/catch/***/***/"),
            ("/in/0196a7e3-c140-7b2d-9f4e-6a1c8d3b5e73", "/in/***"),
            ("/in;key=hush", "/***"),
            ("/a1b2-c3d4-e5f6/kqzjxwvmbtrp/u:p", "/***/***/***"),
        ] {
            let endpoint = without_secrets(&format!("https://example.com:8443{path}"));
            assert_eq!(endpoint, format!("https://example.com:8443{shown}"));
        }
    }

    #[test]
    fn a_users_text_is_one_short_line() {
        assert_eq!(one_line(" a\r\n.\r\n\u{2028}b\u{202e}\0c"), "a . b c");
        assert_eq!(one_line(&"é".repeat(500)), format!("{}...", "é".repeat(120)));
    }

    #[test]
    fn a_duration_has_its_largest_whole_unit() {
        assert_eq!([432_000, 3600, 90].map(in_words), ["5 days", "1 hour", "90 seconds"]);
    }
}
