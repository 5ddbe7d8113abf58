//! The resolver, against a name server on loopback.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::{Arc, Mutex};

use cablegram_core::guard::WebhookUrl;
use cablegram_platform::fairness::Owner;
use cablegram_platform::resolver::{ResolveError, Resolver};
use hickory_resolver::proto::op::{Message, OpCode, ResponseCode};
use hickory_resolver::proto::rr::{RData, Record, RecordType};
use tokio::net::UdpSocket;

const IPV4: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const IPV6: IpAddr = IpAddr::V6(Ipv6Addr::LOCALHOST);

/// The names that the server was asked about.
type Questions = Arc<Mutex<Vec<String>>>;

async fn start() -> (Resolver, Questions) {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let settings = crate::load(&[("NAMESERVERS", &socket.local_addr().unwrap().to_string())], None);
    let questions = Questions::default();
    let asked = Arc::clone(&questions);
    tokio::spawn(async move {
        let mut packet = [0; 1500];
        while let Ok((length, peer)) = socket.recv_from(&mut packet).await {
            let request = Message::from_vec(&packet[..length]).unwrap();
            asked.lock().unwrap().push(request.queries[0].name().to_string());
            if let Some(response) = answer(&request) {
                socket.send_to(&response.to_vec().unwrap(), peer).await.unwrap();
            }
        }
    });
    (Resolver::new(&settings.unwrap()).unwrap(), questions)
}

/// A name's first label says how it is answered.
fn answer(request: &Message) -> Option<Message> {
    let query = &request.queries[0];
    let record =
        |ttl, address: IpAddr| Record::from_rdata(query.name().clone(), ttl, RData::from(address));
    let mut response = Message::response(request.metadata.id, OpCode::Query);
    response.add_query(query.clone());
    match (query.name().to_string().split('.').next()?, query.query_type()) {
        ("silent", _) | ("deaf-to-aaaa", RecordType::AAAA) => return None,
        ("unknown", _) => response.metadata.response_code = ResponseCode::NXDomain,
        ("broken", _) => response.metadata.response_code = ResponseCode::ServFail,
        ("fleeting", RecordType::A) => response.answers.push(record(0, IPV4)),
        ("both", RecordType::AAAA) => response.answers.push(record(3600, IPV6)),
        (_, RecordType::A) => response.answers.push(record(3600, IPV4)),
        _ => {}
    }
    Some(response)
}

fn count(questions: &Questions) -> usize {
    questions.lock().unwrap().len()
}

#[tokio::test]
async fn both_families_are_returned_and_either_is_enough() {
    let (resolver, _) = start().await;
    assert_eq!(resolver.resolve("both.hooks.test").await, Ok(vec![IPV4, IPV6]));
    assert_eq!(resolver.resolve("under_score.hooks.test.").await, Ok(vec![IPV4]));
    assert_eq!(resolver.resolve("deaf-to-aaaa.hooks.test").await, Ok(vec![IPV4]));
}

#[tokio::test]
async fn only_an_answer_within_its_time_to_live_is_remembered() {
    let (resolver, questions) = start().await;
    let cases = [
        ("lasting.hooks.test", Ok(vec![IPV4]), true),
        ("fleeting.hooks.test", Ok(vec![IPV4]), false),
        ("unknown.hooks.test", Err(ResolveError::NotFound), false),
        ("broken.hooks.test", Err(ResolveError::Failed), false),
    ];
    for (host, expected, is_remembered) in cases {
        assert_eq!(resolver.resolve(host).await, expected);
        let asked = count(&questions);
        assert_eq!(resolver.resolve(host).await, expected);
        assert_eq!(count(&questions) == asked, is_remembered, "{host}");
    }
}

#[tokio::test]
async fn literals_and_localhost_are_never_asked_about() {
    let (resolver, questions) = start().await;
    for (host, address) in [("2130706433", IPV4), ("[::1]", IPV6), ("app.localhost.", IPV4)] {
        let url = WebhookUrl::parse(&format!("https://{host}/")).unwrap();
        assert_eq!(resolver.addresses_of(Owner::Service, &url).await, Ok(vec![address]));
    }
    assert_eq!(count(&questions), 0);
}

#[tokio::test]
async fn look_ups_that_hang_hold_up_no_other() {
    let (resolver, _) = start().await;
    let hanging: Vec<_> = (0..100)
        .map(|number| {
            let resolver = resolver.clone();
            tokio::spawn(
                async move { resolver.resolve(&format!("silent.{number}.hooks.test")).await },
            )
        })
        .collect();
    tokio::task::yield_now().await;

    assert_eq!(resolver.resolve("healthy.hooks.test").await, Ok(vec![IPV4]));
    assert!(hanging.iter().all(|look_up| !look_up.is_finished()));
    for look_up in hanging {
        assert_eq!(look_up.await.unwrap(), Err(ResolveError::Timeout));
    }
}
