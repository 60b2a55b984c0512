//! The first page: figures, charts and what needs attention.

use std::collections::BTreeMap;

use askama::Template;
use rust_decimal::Decimal;

use super::chart::Chart;
use super::first_steps::FirstSteps;
use super::labels;
use super::paging::Tabs;
use super::session::{Reply, Session};
use crate::domain::figures::{Measure, Trend};
use crate::domain::staff::Permission;
use crate::http::ui::{Queried, ShowNumber, ShowTime, counted};
use crate::service::reports::overview::{self, ENDING_DAYS, MAX_DAYS, Overview};

const PERIODS: [u32; 3] = [7, 30, MAX_DAYS];

#[derive(Template)]
#[template(path = "console/overview.html")]
struct Page<'a> {
    session: &'a Session,
    overview: &'a Overview,
    first_steps: Option<FirstSteps<'a>>,
    days: u32,
    periods: Tabs,
    currencies: Option<Tabs>,
    tiles: [Tile<'a>; 3],
    concerns: [Concern; 5],
    check_ins: Chart,
    activations: Chart,
    revenue: Chart,
}

struct Tile<'a> {
    label: &'static str,
    total: String,
    unit: &'a str,
    /// A class and its text.
    change: Option<(&'static str, String)>,
}

impl<'a> Tile<'a> {
    fn new(label: &'static str, trend: &Trend, total: String, unit: &'a str) -> Self {
        let change = trend.change().map(|percent| match percent.grouped() {
            text if percent < Decimal::ZERO => ("down", format!("{text}%")),
            text => ("up", format!("+{text}%")),
        });
        Self { label, total, unit, change }
    }
}

struct Concern {
    path: &'static str,
    icon: &'static str,
    tone: &'static str,
    title: String,
    about: String,
}

pub async fn show(session: Session, Queried(query): Queried) -> Reply {
    let days = query.get("days").parse().ok().filter(|days| PERIODS.contains(days)).unwrap_or(30);
    let overview = overview::read(&session.app, days).await?;
    let trend = |measure, series: &str| {
        let own = overview.figures.iter().filter(|figure| figure.measure == measure && figure.series == series);
        Trend::of(own, session.now.date_naive(), days)
    };

    // Currencies are never added together; the one booked on most days comes first.
    let mut booked = BTreeMap::<&str, usize>::new();
    for figure in overview.figures.iter().filter(|figure| figure.measure == Measure::Revenue) {
        *booked.entry(&figure.series).or_default() += 1;
    }
    let usual = booked.iter().max_by_key(|(_, days)| **days).map_or("", |(currency, _)| currency);
    let currency = Some(query.get("currency")).filter(|asked| booked.contains_key(asked)).unwrap_or(usual);
    let currencies = booked.keys().map(|code| (*code, code.to_string()));

    let (check_ins, activations) = (trend(Measure::CheckIns, ""), trend(Measure::Activations, ""));
    let revenue = trend(Measure::Revenue, currency);
    let page = Page {
        session: &session,
        overview: &overview,
        first_steps: if overview.is_new { Some(FirstSteps::read(&session).await?) } else { None },
        days,
        periods: Tabs::new(&query, "days", days, PERIODS.map(|days| (days, counted(days, "day")))),
        currencies: (booked.len() > 1).then(|| Tabs::new(&query, "currency", currency, currencies)),
        tiles: [
            Tile::new("Check-ins", &check_ins, check_ins.total().grouped(), ""),
            Tile::new("Activations", &activations, activations.total().grouped(), ""),
            Tile::new("Revenue", &revenue, labels::money(&revenue.total()), currency),
        ],
        concerns: concerns(&overview, session.open_transfers),
        check_ins: Chart::bars("", &check_ins.days, |count| counted(count, "check-in")).into_line(),
        activations: Chart::bars("", &activations.days, |count| counted(count, "activation")),
        revenue: Chart::bars("second", &revenue.days, |amount| format!("{} {currency}", labels::money(&amount))),
    };
    session.show("/admin", "Overview", &page)
}

fn concerns(overview: &Overview, open_transfers: i64) -> [Concern; 5] {
    let concern = |count: i64, noun: &str, tone, icon, path, about: &str| {
        let (title, tone) = match count {
            0 => (format!("No {noun}s"), ""),
            1 => (format!("1 {noun}"), tone),
            _ => (format!("{} {noun}s", labels::capped(&count)), tone),
        };
        Concern { path, icon, tone, title, about: about.to_owned() }
    };
    let (failing, soon) = (overview.failing_webhooks.len() as i64, format!("Ending within {ENDING_DAYS} days"));
    [
        concern(open_transfers, "open transfer", "info", "transfer", "/admin/transfers", "Waiting for your decision"),
        concern(
            overview.waiting_orders,
            "waiting order",
            "warn",
            "list",
            "/admin/orders?show=attention",
            "Unmapped, early or not understood",
        ),
        concern(overview.unsent_mail, "unsent message", "bad", "upload", "/admin/mail", "By their latest attempt"),
        concern(failing, "failing webhook", "bad", "bolt", "/admin/webhooks", "By their latest delivery"),
        concern(overview.ending, "expiring license", "warn", "clock", "/admin/licenses?status=ending", &soon),
    ]
}
