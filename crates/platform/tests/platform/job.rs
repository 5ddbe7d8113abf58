//! The job message.

use cablegram_platform::broker::Job;
use uuid::Uuid;

fn job(deliveries: u128, urgent: bool, trace_parent: Option<&str>) -> Job {
    Job {
        webhook_id: Uuid::max(),
        org_id: None,
        delivery_ids: (0..deliveries).map(Uuid::from_u128).collect(),
        urgent,
        trace_parent: trace_parent.map(Into::into),
    }
}

#[test]
fn jobs_come_out_as_they_went_in() {
    let jobs = vec![
        job(1000, false, None),
        job(1, true, Some("00-ab-cd-01")),
        Job { org_id: Some(Uuid::from_u128(7)), ..job(0, false, None) },
    ];
    assert_eq!(Job::decode_all(&Job::encode_all(jobs.clone())).unwrap(), jobs);
}

#[test]
fn the_wire_form_stays_readable_by_other_versions() {
    let known =
        [&[0x0a, 38, 0x0a, 16][..], &[0xff; 16], &[0x12, 16], &[0; 16], &[0x18, 1]].concat();
    assert_eq!(Job::encode_all(vec![job(1, true, None)]), known);

    let with_a_later_field = [&known[..], &[0x78, 1]].concat();
    assert_eq!(Job::decode_all(&with_a_later_field).unwrap(), [job(1, true, None)]);
}

#[test]
fn what_is_not_a_whole_job_is_garbage() {
    let whole = Job::encode_all(vec![job(2, false, None)]);
    let short_id = [0x0a, 3, 0x0a, 1, 0xff];
    for message in [b"", &b"{\"not\":\"protobuf\"}"[..], &whole[..whole.len() - 1], &short_id] {
        assert!(Job::decode_all(message).is_err(), "{message:?}");
    }
}
