//! HTTP/2 servers that limit, refuse or reset streams. A request is sent again within its attempt
//! only if the server has shown that it did not process it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use cablegram_dev_e2e::*;
use hyper::Version;

use crate::checks::*;

async fn limited_to(max_streams: u32, app: &App) -> Receiver {
    Receiver::https_with(Https { max_streams, ..Https::new(&app.env.ca.issue("127.0.0.1")) }).await
}

async fn assert_all_are_delivered_once(app: &App, receiver: &Receiver, count: usize) {
    let org = app.org().await;
    let webhook = org.webhook(&receiver.url()).await;

    let events = org.publish_many(count).await;

    assert_no_attempt_fails(&org, &webhook, count).await;
    assert_each_arrived_once(&receiver.event_ids(), &events);
    assert_eq!(webhook.read().await["state"], "healthy");
}

#[tokio::test]
async fn waiting_for_a_free_stream_times_no_attempt_out() {
    let app = without_retries().set("ATTEMPT_TIMEOUT", "6s").start().await;
    // The lane's window passes 100, and one connection would take over 10 s to serve that many.
    let receiver = limited_to(8, &app).await;
    receiver.set_reply(Reply::ok().after(Duration::from_secs(1)));

    assert_all_are_delivered_once(&app, &receiver, 250).await;
}

#[tokio::test]
async fn another_connection_opens_when_one_is_full() {
    let app = without_retries().set("ATTEMPT_TIMEOUT", "5m").start().await;
    for max_streams in [1, 2] {
        let org = app.org().await;
        let receiver = limited_to(max_streams, &app).await;
        let webhook = org.webhook(&receiver.url()).await;
        assert_succeeded(&next_attempt(&org).await);
        receiver.set_reply(Reply::ok().held());

        // As many as a new lane's window.
        receiver.wait_for_events(&org.publish_many(4).await).await;

        receiver.release();
        assert_no_attempt_fails(&org, &webhook, 5).await;
        assert_eq!(receiver.count(), 5);
    }
}

#[tokio::test]
async fn requests_that_a_goaway_leaves_out_go_again_within_the_attempt() {
    let mut app = without_retries().start().await;
    let identity = app.env.ca.issue("127.0.0.1");
    let servers = [
        (20, Http2Error::NoError, 300),
        (20, Http2Error::EnhanceYourCalm, 100),
        (3, Http2Error::NoError, 100),
        (1, Http2Error::NoError, 100),
    ];

    for (requests_per_connection, error, events) in servers {
        let last_id = 2 * requests_per_connection - 1;
        let receiver = Receiver::raw_http2(&identity, move |mut socket| async move {
            while let Some(stream) = socket.next_stream().await {
                if stream.id == last_id {
                    socket.go_away(last_id, error).await;
                }
                if stream.id <= last_id {
                    socket.process(&stream).await;
                }
            }
        })
        .await;

        assert_all_are_delivered_once(&app, &receiver, events).await;
    }
    assert!(app.dispatchers[0].metric(&["cablegram_resends_total"]).await > 0.0);
}

#[tokio::test]
async fn a_refused_stream_goes_again_within_the_attempt() {
    let app = without_retries().start().await;
    let streams = Arc::new(AtomicUsize::new(0));
    let receiver = Receiver::raw_http2(&app.env.ca.issue("127.0.0.1"), move |mut socket| {
        let streams = streams.clone();
        async move {
            while let Some(stream) = socket.next_stream().await {
                match streams.fetch_add(1, Ordering::SeqCst) {
                    50..100 => socket.reset(&stream, Http2Error::RefusedStream).await,
                    _ => socket.process(&stream).await,
                }
            }
        }
    })
    .await;

    assert_all_are_delivered_once(&app, &receiver, 200).await;
}

#[tokio::test]
async fn sending_again_ends_if_the_server_never_takes_the_request() {
    // Longer than the test waits, so the timeout cannot be what ends the attempt.
    let app = without_retries().set("ATTEMPT_TIMEOUT", "5m").start().await;
    for goes_away in [false, true] {
        let identity = app.env.ca.issue("127.0.0.1");
        let receiver = Receiver::raw_http2(&identity, move |mut socket| async move {
            while let Some(stream) = socket.next_stream().await {
                if goes_away {
                    socket.go_away(0, Http2Error::NoError).await;
                } else {
                    socket.reset(&stream, Http2Error::RefusedStream).await;
                }
            }
        })
        .await;

        assert_error_says(&first_attempt(&app, &receiver.url()).await, "receiver");

        assert!(receiver.connections() < 100, "{} connections", receiver.connections());
    }
}

#[tokio::test]
async fn a_request_that_may_have_been_processed_is_not_sent_again_within_the_attempt() {
    #[derive(Clone, Copy, Debug)]
    enum Ending {
        Reset(Http2Error),
        GoAway(Http2Error),
        Close,
    }
    let app = without_retries().start().await;
    let identity = app.env.ca.issue("127.0.0.1");
    let endings = [
        Ending::Reset(Http2Error::InternalError),
        Ending::Reset(Http2Error::NoError),
        Ending::GoAway(Http2Error::NoError),
        Ending::GoAway(Http2Error::InternalError),
        Ending::Close,
    ];

    for ending in endings {
        let receiver = Receiver::raw_http2(&identity, move |mut socket| async move {
            let Some(first) = socket.next_stream().await else { return };
            socket.process(&first).await;
            let Some(second) = socket.next_stream().await else { return };
            socket.record(&second);
            match ending {
                Ending::Reset(error) => socket.reset(&second, error).await,
                Ending::GoAway(error) => socket.go_away(second.id, error).await,
                Ending::Close => {}
            }
        })
        .await;
        let org = app.org().await;
        org.webhook(&receiver.url()).await;
        assert_succeeded(&next_attempt(&org).await);

        let attempt = next_attempt(&org).await;

        assert_eq!(receiver.count(), 2, "{ending:?}");
        assert_error_says(&attempt, "receiver");
    }
}

#[tokio::test]
async fn a_server_that_requires_http_1_1_gets_it_within_the_attempt_and_from_then_on() {
    let app = without_retries().start().await;
    for goes_away in [false, true] {
        let streams = Arc::new(AtomicUsize::new(0));
        let counter = streams.clone();
        let receiver = Receiver::raw_http2(&app.env.ca.issue("127.0.0.1"), move |mut socket| {
            let counter = counter.clone();
            async move {
                while let Some(stream) = socket.next_stream().await {
                    counter.fetch_add(1, Ordering::SeqCst);
                    if goes_away {
                        socket.go_away(0, Http2Error::Http11Required).await;
                    } else {
                        socket.reset(&stream, Http2Error::Http11Required).await;
                    }
                }
            }
        })
        .await;
        receiver.set_reply(Reply::ok().header("Connection", "close"));
        let org = app.org().await;
        let webhook = org.webhook(&receiver.url()).await;

        let first = next_attempt(&org).await;
        assert_succeeded(&first);
        org.publish_many(20).await;

        assert_no_attempt_fails(&org, &webhook, 21).await;
        assert_eq!((streams.load(Ordering::SeqCst), receiver.count()), (1, 21));
        assert!(receiver.requests().iter().all(|request| request.version == Version::HTTP_11));
        assert_eq!(first["http_version"], "HTTP/1.1");
    }
}
