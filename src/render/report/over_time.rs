//! The plots of one row over time.

use super::Subject;
use crate::model::Row;
use crate::model::timeline::{Stretch, Timeline};
use crate::render::curves::{self, Curve};
use crate::render::number::{Scale, rounded, with_unit};
use crate::render::plot::{
    Axis, AxisKind, BLUE, INK, Layer, Mark, ORANGE, Plot, SKY, Shape, VERMILION,
};
use crate::stats::Status;
use crate::units::Unit;

const STRETCHES: usize = 200;

struct TimePlots<'a> {
    subject: &'a Subject<'a>,
    line: &'a Timeline,
    stretches: Vec<Stretch>,
}

/// Throughput, delay or value, jitter and loss; those without data draw nothing.
pub(super) fn plots(subject: &Subject<'_>, line: &Timeline) -> Vec<Plot> {
    let Subject { run, options, track, .. } = subject;

    let until = curves::silence_until(run);
    let until = until.map(|end| options.selected_end(end));
    let plots = TimePlots { subject, line, stretches: line.stretches(STRETCHES, until) };
    let throughput = track.has_throughput().then(|| plots.throughput());
    throughput.into_iter().chain([plots.values(), plots.jitter(), plots.loss()]).collect()
}

impl TimePlots<'_> {
    fn points(&self, scale: &Scale, curve: Curve<'_>) -> Vec<(f64, Option<f64>)> {
        curve.points(&self.stretches, scale)
    }

    fn band(&self, scale: &Scale, [low, high]: [Curve<'_>; 2], opacity: f64) -> Shape {
        let ends = self.points(scale, low).into_iter().zip(self.points(scale, high));
        Shape::Band(ends.map(|((x, low), (_, high))| (x, low.zip(high))).collect(), opacity)
    }

    fn has_times(&self) -> bool {
        self.subject.run.end.is_some()
    }

    /// The length of a stretch, in words.
    fn width(&self) -> String {
        let width = self.stretches.iter().map(|stretch| stretch.span.end - stretch.span.start);
        match width.reduce(f64::max) {
            width if self.has_times() => with_unit(width, Unit::Seconds),
            width => format!("{} rows", rounded(width.unwrap_or(0.0))),
        }
    }

    fn warmups(&self) -> Vec<Mark> {
        let Subject { run, options, track, .. } = self.subject;
        let given = run.span.zip(run.selected_start(options)).map(|([start, _], end)| start..end);
        let steady = track
            .stat()
            .map(|stat| &stat.steady)
            .filter(|steady| matches!(steady.status, Status::Ok | Status::Constant));
        let found = steady.zip(self.line.observed()).and_then(|(steady, observed)| {
            let end = match (steady.warmup_seconds, steady.warmup_samples) {
                (Some(seconds), _) => observed.start + seconds,
                (_, samples) => self.line.time_of_sample(samples.filter(|&count| count > 0)?)?,
            };
            Some(observed.start..end)
        });
        let spans = [(given, "--warmup, left out"), (found, "warm-up")].into_iter();
        let shade = |(span, label): (Option<std::ops::Range<f64>>, &str)| {
            Some(Mark::Shade(span.filter(|span| !span.is_empty())?, label.into()))
        };
        spans.filter_map(shade).collect()
    }

    fn plot(&self, name: &str, scale: &Scale, layers: Vec<Layer>, shown: &[Curve<'_>]) -> Plot {
        let Subject { run, options, .. } = self.subject;
        let (unit, label) =
            if self.has_times() { (" s", "simulated time (s)") } else { ("", "row") };
        let tip = |stretch: &Stretch| {
            let value = |Curve { name, read }: &Curve<'_>| {
                Some(format!("{name}: {}", scale.append(&scale.bare(Some(read(stretch)?)))))
            };
            let span =
                format!("{} to {}{unit}", rounded(stretch.span.start), rounded(stretch.span.end));
            (stretch.middle(), [span].into_iter().chain(shown.iter().filter_map(value)).collect())
        };
        let own = self.line.observed().unwrap_or_default();
        let end = run.selected_end(options);
        let (start, end) =
            (run.span.map_or(own.start, |[start, _]| start), end.unwrap_or(own.end).max(own.end));
        Plot {
            name: name.into(),
            title: format!("{} over time", super::capitalised(name)),
            note: format!("Each point stands for {}.", self.width()),
            x: Axis {
                label: label.into(),
                kind: AxisKind::Fixed(
                    if (0.0..end / 4.0).contains(&start) { 0.0 } else { start }..end,
                ),
            },
            y: Axis::from_zero(scale.label(name)),
            layers,
            marks: self.warmups(),
            tips: self.stretches.iter().map(tip).collect(),
        }
    }

    fn throughput(&self) -> Plot {
        let scale = Scale::fitting(Unit::BitsPerSecond, self.subject.track.throughput());
        let window = with_unit(Some(self.subject.options.every.seconds()), Unit::Seconds);
        let peak = format!("busiest {window}");
        let (mean, peak) = (curves::RATE, Curve { name: &peak, ..curves::PEAK_RATE });
        let layers = vec![
            Layer::new(peak.name, ORANGE, Shape::ThinLine(self.points(&scale, peak))),
            Layer::new(mean.name, BLUE, Shape::Line(self.points(&scale, mean))),
        ];
        self.plot("throughput", &scale, layers, &[peak, mean])
    }

    fn values(&self) -> Plot {
        let Subject { track, scale, .. } = self.subject;
        let shown = [curves::MAX, curves::P99, curves::P95, curves::MEAN, curves::P50, curves::MIN];
        let [max, p99, p95, mean, p50, min] = shown;
        let mut layers = vec![
            Layer::new("min to max", SKY, self.band(scale, [min, max], 0.3)),
            Layer::new("p50 to p95", BLUE, self.band(scale, [p50, p95], 0.45)),
            Layer::new("p99", VERMILION, Shape::ThinLine(self.points(scale, p99))),
            Layer::new("mean", INK, Shape::ThinLine(self.points(scale, mean))),
        ];
        if track.metric().is_level() {
            layers[3].label = "mean over time".into();
        }
        let mut plot = self.plot(curves::quantity(track), scale, layers, &shown);
        plot.y.label = self.subject.axis_label();
        if plot.marks.is_empty()
            && track.stat().is_some_and(|stat| stat.steady.status == Status::Ok)
        {
            plot.note += " No warm-up was found.";
        }
        if track.seconds().is_none() && !track.metric().is_level() {
            plot.y.kind = AxisKind::Linear(Vec::new());
        }
        plot
    }

    fn jitter(&self) -> Plot {
        let track = self.subject.track;
        let scale = Scale::of_recorded(track.unit(), track.jitter());
        let (max, mean) = (curves::MAX_JITTER, curves::JITTER);
        let layers = vec![
            Layer::new(max.name, ORANGE, Shape::ThinLine(self.points(&scale, max))),
            Layer::new(mean.name, BLUE, Shape::Line(self.points(&scale, mean))),
        ];
        let mut plot = self.plot("jitter", &scale, layers, &[max, mean]);
        plot.note += " Jitter is the absolute difference between successive delays of a flow.";
        plot
    }

    fn loss(&self) -> Plot {
        let scale = Scale::fitting(Unit::Share, None);
        let loss = curves::LOSS;
        let label = match self.subject.track.row {
            Row::Link(_) => "dropped, of the packets that left the link",
            _ => "lost, of the packets sent at that time",
        };
        let layers = vec![Layer::new(label, BLUE, Shape::Line(self.points(&scale, loss)))];
        self.plot("loss", &scale, layers, &[loss])
    }
}
