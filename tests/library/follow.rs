//! Following a growing file.

use std::fs::File;
use std::io::Write;
use std::ops::ControlFlow;
use std::time::Duration;

use simtail::{Follow, FollowEvent, Options};

use crate::{figure, fixture, options, value};

fn packet(uid: u64) -> String {
    format!(
        "+ {uid} 0 1 cbr 100 ------- 0 0.0 1.0 0 {uid}\nr {uid}.5 0 1 cbr 100 ------- 0 0.0 1.0 0 {uid}\n"
    )
}

fn quickly() -> Follow {
    let mut how = Follow::default();
    how.refresh = Duration::from_millis(10);
    // Only keeps a fault from hanging the tests.
    how.idle = Some(Duration::from_secs(60));
    how
}

#[test]
fn a_file_is_awaited_followed_and_read_afresh_after_a_rerun() {
    let folder = tempfile::tempdir().unwrap();
    let (path, options) = (folder.path().join("out.tr"), Options::default());
    let (mut file, mut seen) = (None, Vec::new());
    let followed = simtail::follow(&path, &quickly(), &options, |event| {
        match event {
            FollowEvent::Notice(_) => {
                file.insert(File::create(&path).unwrap()).write_all(packet(0).as_bytes()).unwrap();
            }
            FollowEvent::Update(snapshot)
                if snapshot.samples > 0 && seen.last() != Some(&snapshot.samples) =>
            {
                assert_eq!(value(&snapshot.runs[0], "delivered"), snapshot.samples as f64);
                seen.push(snapshot.samples);
                match seen[..] {
                    [.., 0, 1] => return ControlFlow::Break(()),
                    [.., 3] => std::fs::write(&path, packet(7)).unwrap(),
                    _ => file
                        .as_mut()
                        .unwrap()
                        .write_all(packet(snapshot.samples).as_bytes())
                        .unwrap(),
                }
            }
            FollowEvent::Restarted(_) => seen.push(0),
            _ => {}
        }
        ControlFlow::Continue(())
    });
    assert_eq!(seen, [1, 2, 3, 0, 1]);
    let run = followed.unwrap().summaries[0].describe(&options.inference);
    assert_eq!((run.start, value(&run, "delay.mean")), (Some(7.0), 0.5));
}

#[test]
fn following_ends_at_the_precision() {
    let (mut how, options) = (quickly(), options(&[("precision", "50%")]));
    how.stop_when = vec![figure("delay.mean")];
    // Delays that are all but independent, from a congruential generator.
    let draws = std::iter::successors(Some(1_u32), |x| Some((x * 75 + 74) % 65_537));
    let mut file = tempfile::NamedTempFile::new().unwrap();
    for (uid, draw) in draws.take(50_000).enumerate() {
        file.write_all(packet(uid as u64).replace(".5 ", &format!(".{draw:05} ")).as_bytes())
            .unwrap();
    }
    let followed =
        simtail::follow(file.path(), &how, &options, |_| ControlFlow::Continue(())).unwrap();
    let run = followed.summaries[0].describe(&options.inference);
    assert_eq!(followed.stopped_at, Some(value(&run, "delivered") as u64));
    let [mean, low, high] =
        ["mean", "low", "high"].map(|part| value(&run, &format!("delay.steady.{part}")));
    assert!(high - low <= mean);
}

#[test]
fn a_panic_of_the_caller_ends_the_reading() {
    let path = fixture("ns2/dumbbell_short.tr");
    let follow =
        || simtail::follow(&path, &Follow::default(), &Options::default(), |_| panic!("a fault"));
    assert!(std::panic::catch_unwind(follow).is_err());
}
