//! Charts of one amount a day, as SVG.

use askama::Template;
use askama::filters::HtmlSafe;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

/// The plot's place in a drawing 200 high, with the readout above it and the days below.
const TOP: f64 = 26.0;
const HEIGHT: f64 = 152.0;

#[derive(Template)]
#[template(path = "console/chart.html")]
pub struct Chart {
    class: &'static str,
    summary: String,
    rules: Vec<(f64, String)>,
    days: Vec<(f64, &'static str, String)>,
    slots: Vec<Slot>,
    slot_width: f64,
    bar_width: f64,
    line: Option<Line>,
}

impl HtmlSafe for Chart {}

struct Slot {
    left: f64,
    middle: f64,
    y: f64,
    bar_left: f64,
    bar_top: f64,
    bar_height: f64,
    readout: String,
}

struct Line {
    stroke: String,
    /// The last stretch, drawn apart because its day is not over.
    today: String,
    area: String,
}

impl Chart {
    /// `class` picks the colour, and `describe` words an amount.
    pub fn bars(class: &'static str, days: &[(NaiveDate, Decimal)], describe: impl Fn(Decimal) -> String) -> Self {
        let number = |amount: &Decimal| amount.to_f64().unwrap_or_default();
        let scale = Scale::covering(days.iter().map(|(_, amount)| number(amount)));
        let width = 100.0 / days.len().max(1) as f64;
        let slots = days.iter().zip(0u32..).map(|((day, amount), index)| {
            let (left, y, zero) = (width * f64::from(index), scale.y(number(amount)), scale.y(0.0));
            Slot {
                left: trim_filter(left),
                middle: trim_filter(left + width / 2.0),
                y,
                bar_left: trim_filter(left + width * 0.16),
                bar_top: y.min(zero),
                bar_height: trim_filter((y - zero).abs()),
                readout: format!("{}: {}", day.format("%a %-d %b"), describe(*amount)),
            }
        });
        let slots: Vec<_> = slots.collect();
        let places =
            [(0, 0.0, "start"), (days.len() / 2, 50.0, "middle"), (days.len().saturating_sub(1), 100.0, "end")];
        let label =
            |(index, x, anchor): (usize, _, _)| Some((x, anchor, days.get(index)?.0.format("%-d %b").to_string()));
        let highest = days.iter().zip(&slots).max_by_key(|((_, amount), _)| *amount);
        Self {
            class,
            summary: format!("{} days. Highest on {}", days.len(), highest.map_or("none", |(_, slot)| &slot.readout)),
            rules: scale.ticks().map(|tick| (scale.y(tick), abbreviate(tick))).collect(),
            days: places.into_iter().filter_map(label).collect(),
            slots,
            slot_width: trim_filter(width),
            bar_width: trim_filter(width * 0.68),
            line: None,
        }
    }

    /// The same amounts as a line, for a count that is never negative.
    pub fn into_line(self) -> Self {
        let [first, .., last] = self.slots.as_slice() else { return self };
        let through =
            |slots: &[Slot]| slots.iter().map(|slot| format!(" {},{}", slot.middle, slot.y)).collect::<String>();
        let today = self.slots.len() - 1;
        let line = Line {
            stroke: format!("M{}", through(&self.slots[..today])),
            today: format!("M{}", through(&self.slots[today - 1..])),
            area: format!("M{}L{},{}H{}Z", through(&self.slots), last.middle, TOP + HEIGHT, first.middle),
        };
        Self { line: Some(line), ..self }
    }
}

/// An axis that holds zero, in round steps.
struct Scale {
    step: f64,
    lowest_step: i32,
    highest_step: i32,
}

impl Scale {
    fn covering(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = values.fold((0.0_f64, 1.0_f64), |(low, high), value| (low.min(value), high.max(value)));
        let rough = ((high - low) / 4.0).max(1.0);
        let magnitude = 10.0_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * magnitude >= rough).unwrap_or(10.0) * magnitude;
        Self { step, lowest_step: (low / step).floor() as i32, highest_step: (high / step).ceil() as i32 }
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (self.lowest_step..=self.highest_step).map(|steps| f64::from(steps) * self.step)
    }

    fn y(&self, value: f64) -> f64 {
        let from_top = f64::from(self.highest_step) - value / self.step;
        trim_filter(TOP + HEIGHT * from_top / f64::from(self.highest_step - self.lowest_step))
    }
}

fn trim_filter(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

fn abbreviate(value: f64) -> String {
    let units = [(1e9, "B"), (1e6, "M"), (1e3, "k")];
    let (size, suffix) = units.into_iter().find(|(size, _)| value.abs() >= *size).unwrap_or((1.0, ""));
    format!("{}{suffix}", trim_filter(value / size))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn axis(values: &[f64]) -> String {
        Scale::covering(values.iter().copied()).ticks().map(abbreviate).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn the_axis_has_round_steps_and_holds_every_value() {
        assert_eq!(axis(&[]), "0 1");
        assert_eq!(axis(&[3.0]), "0 1 2 3");
        assert_eq!(axis(&[1730.0, 12.0]), "0 500 1k 1.5k 2k");
        assert_eq!(axis(&[-30.0, 120.0]), "-50 0 50 100 150");
        assert_eq!(axis(&[31e6]), "0 10M 20M 30M 40M");
    }

    #[test]
    fn a_refund_hangs_below_the_zero_line() {
        let day = NaiveDate::from_ymd_opt(2030, 1, 1).unwrap();
        let chart = Chart::bars("", &[(day, 2.into()), (day, (-2).into())], |amount| amount.to_string());
        let bars: Vec<_> = chart.slots.iter().map(|slot| (slot.bar_top, slot.bar_height)).collect();
        assert_eq!(bars, [(26.0, 76.0), (102.0, 76.0)]);
    }
}
