//! Seeded random operations through all four protocols, each compared with a model of dates, seats, meters and the ledger.

mod rules;

use std::collections::BTreeSet;

use chrono::{NaiveDate, TimeDelta};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use rust_decimal::Decimal;

use self::rules::{LARGE, License, PLANS, Plan, SMALL, Seat, World};
use super::protocols::{api_key, licensario, plesk, todos, updatepulse};
use crate::support::process::Api;
use crate::support::{Shop, Value, assert_holds, json, send, text};

const SEEDS: u64 = 3;
const STEPS: usize = 250;

/// Seats have one namespace, so each name serves as a site and as a machine.
const NAMES: [&str; 4] = ["a.example", "b.example", "c.example", "d.example"];
const BUYER: &str = "plesk:buyer";
const CUSTOMERS: [&str; 2] = ["ines", BUYER];

struct Run {
    shop: Shop,
    api: Api,
    world: World,
    random: StdRng,
    /// Each operation with the status that it got.
    seen: BTreeSet<(&'static str, u16)>,
}

fn decimal(value: &Value) -> Decimal {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned).parse().unwrap()
}

impl Run {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    /// Mostly one of the newest, so that each gets a long history.
    fn pick_license(&mut self) -> usize {
        let count = self.world.licenses.len();
        let reach = self.pick(&[2, 2, 4, count]);
        self.random.random_range(count.saturating_sub(reach)..count)
    }

    async fn check(&mut self, operation: &'static str, request: reqwest::RequestBuilder, status: u16) -> String {
        println!("day {}: {operation}, expecting {status}", self.world.today);
        self.seen.insert((operation, status));
        send(request).await.expect(status).text()
    }

    async fn step(&mut self) {
        let index = self.pick_license();
        match self.random.random_range(0..100) {
            0..4 => self.sell().await,
            4..14 => self.order().await,
            14..16 => self.terminate().await,
            16..18 => self.cancel(index).await,
            18..22 => self.suspend_or_resume(index).await,
            22..26 => {
                let days = self.pick(&[1, 10, 30]);
                self.shop.clock.advance_days(days);
                self.world.today += days;
            }
            26..42 => self.meter().await,
            42..46 => self.renew(index).await,
            46..50 => self.change_plan(index).await,
            _ => self.seat(index).await,
        }
        self.compare(index).await;
    }

    async fn sell(&mut self) {
        let (customer, plan) = (self.pick(&CUSTOMERS), self.pick(&[SMALL, LARGE]));
        let path = format!("/users/external/{customer}/licenses");
        let request = licensario(&self.api, Method::POST, &path, &[("paymentPlanId", plan.id)]);
        let certificate = self.check("sell", request, 200).await;
        let key = certificate.split_once("licenseKey=\"").unwrap().1.split('"').next().unwrap();
        self.world.add(License::new(
            key.to_owned(),
            customer,
            plan,
            (self.world.today + plan.days, false),
            self.world.today,
        ));
    }

    fn pick_purchase(&mut self) -> u8 {
        let newest = self.world.purchases.keys().last().copied().unwrap_or_default();
        self.random.random_range(newest.saturating_sub(2)..=newest + 1)
    }

    /// Purchases and renewals, new, repeated and late.
    async fn order(&mut self) {
        let (purchase, action) = (self.pick_purchase(), self.pick(&["PURCHASE", "RENEW"]));
        let known = self.world.purchases.get(&purchase).copied();
        let first_plan: Plan = if purchase % 2 == 0 { SMALL } else { LARGE };
        let plan = known.flatten().map_or(first_plan, |index| self.world.licenses[index].plan);
        let last_day = self.world.today + self.pick(&[0, 20, 20, 60]);
        let expiry = NaiveDate::from_ymd_opt(2030, 1, 15).unwrap() + TimeDelta::days(last_day);
        let request = plesk(&self.api, action, &purchase.to_string(), plan.id, &expiry.format("%d/%m/%Y").to_string());
        let is_over = known.is_some_and(|index| index.is_none_or(|index| self.world.licenses[index].revoked));
        let body = self.check("order", request, if is_over { 409 } else { 200 }).await;
        if is_over {
            return;
        }
        let key = text(&serde_json::from_str(&body).unwrap(), "/license_id");
        let Some(Some(index)) = known else {
            self.world.purchases.insert(purchase, Some(self.world.licenses.len()));
            return self.world.add(License::new(key, BUYER, plan, (last_day + 1, true), self.world.today));
        };
        let license = &mut self.world.licenses[index];
        assert_eq!(key, license.key);
        if action == "RENEW" && last_day + 1 > license.paid_until {
            license.extend_to((last_day + 1, true));
            (license.paid_until, license.charged) = (last_day + 1, plan.price);
            self.world.balance += plan.price;
        }
    }

    async fn terminate(&mut self) {
        let purchase = self.pick_purchase();
        let reply = send(plesk(&self.api, "TERMINATE", &purchase.to_string(), "small", "01/01/2030")).await;
        assert!([200, 204].contains(&reply.status), "{}", reply.text());
        if let Some(index) = *self.world.purchases.entry(purchase).or_default() {
            self.world.licenses[index].revoked = true;
        }
    }

    async fn cancel(&mut self, index: usize) {
        let id = self.shop.show(&self.world.licenses[index].key).await["id"].clone();
        self.check("cancel", licensario(&self.api, Method::DELETE, &format!("/licenses/{id}"), &[]), 200).await;
        let license = &mut self.world.licenses[index];
        if !std::mem::replace(&mut license.revoked, true) {
            self.world.balance -= license.charged;
        }
    }

    async fn suspend_or_resume(&mut self, index: usize) {
        let suspended = self.world.licenses.iter().position(|license| license.suspended && !license.revoked);
        let license = &mut self.world.licenses[suspended.unwrap_or(index)];
        let command = ["license", if license.suspended { "resume" } else { "suspend" }, &license.key];
        assert_eq!(self.shop.keystead.command(&command).await.is_err(), license.revoked, "{command:?}");
        license.suspended = !license.suspended;
    }

    async fn renew(&mut self, index: usize) {
        let days = self.pick(&[None, Some(1), Some(200)]);
        let license = &mut self.world.licenses[index];
        let flag = days.map(|days: i64| format!("--days={days}"));
        let command: Vec<_> = ["license", "renew", &license.key].into_iter().chain(flag.as_deref()).collect();
        assert_eq!(self.shop.keystead.command(&command).await.is_err(), license.revoked, "{command:?}");
        if !license.revoked {
            license.renew(days.unwrap_or(license.plan.days), self.world.today);
            self.seen.insert(("renew", 200));
        }
    }

    async fn change_plan(&mut self, index: usize) {
        let plan = self.pick(&[SMALL, LARGE]);
        let license = &mut self.world.licenses[index];
        self.shop.run(&["license", "edit", &license.key, "--plan", plan.id]).await;
        license.change_plan(plan, self.world.today);
    }

    async fn meter(&mut self) {
        let customer = self.world.licenses[self.random.random_range(0..self.world.licenses.len())].customer;
        let (total, used) = self.world.allocation(customer);
        let anywhere = self.random.random_range(0..=total);
        let target = self.pick(&[anywhere, anywhere, anywhere, used + 1, 0, total, total + 1, -1]);
        let (method, amount) = if target >= 0 && self.random.random_bool(0.3) {
            (Method::PUT, target)
        } else {
            (Method::POST, target - used)
        };
        let is_set = method == Method::PUT;
        let request = todos(&self.api, method, customer, &Decimal::new(amount, 1).to_string());
        let status = self.world.count(customer, target - used, is_set);
        self.check("meter", request, status).await;

        let (total, used) = self.world.allocation(customer);
        let read = send(todos(&self.api, Method::GET, customer, "")).await.expect(200).json();
        let expected = [total, used, (total - used).max(0)].map(|tenths| Decimal::new(tenths, 1));
        assert_eq!(["total", "used", "available"].map(|name| decimal(&read[name])), expected);
    }

    async fn seat(&mut self, index: usize) {
        let (name, kind, today) = (self.pick(&NAMES), self.random.random_range(0..10), self.world.today);
        let other = self.pick(&NAMES.into_iter().filter(|other| *other != name).collect::<Vec<_>>());
        let (api, license) = (&self.api, &mut self.world.licenses[index]);
        let key = license.key.clone();
        let (operation, request, status) = match kind {
            0..2 => ("machine", api.engine("activate", &key, name), license.activate(name, Seat::Machine, today)),
            2..5 => ("site", updatepulse(api, "activate", &key, name), license.activate(name, Seat::Site, today)),
            5..7 => ("leave", updatepulse(api, "deactivate", &key, name), license.deactivate_site(name, today)),
            7 => ("validate", api.engine("validate", &key, name), if license.answers(name) { 200 } else { 409 }),
            _ => {
                let status = license.transfer(name, other, today);
                let reply = self.shop.ask_for_transfer(&key, name, other).await.expect(status);
                if status == 200 {
                    self.shop.run(&["transfer", "approve", &text(&reply.json(), "/data/request_id")]).await;
                }
                self.seen.insert(("transfer", status));
                return;
            }
        };
        self.check(operation, request, status).await;
    }

    /// The license as an operator sees it, and the ledger's balance.
    async fn compare(&self, index: usize) {
        let license = &self.world.licenses[index];
        let shown = self.shop.show(&license.key).await;
        assert_holds(&shown, json!({ "state": license.state(self.world.today) }));
        let time = |(day, is_midnight): (i64, bool)| {
            let date = NaiveDate::from_ymd_opt(2030, 1, 15).unwrap() + TimeDelta::days(day - i64::from(is_midnight));
            format!("{date}T{}Z", if is_midnight { "23:59:59" } else { "12:00:00" })
        };
        assert_holds(&shown, json!({ "expires_at": time(license.end), "updates_until": time(license.updates_end) }));
        let checked = send(updatepulse(&self.api, "check", &license.key, "")).await.expect(200).json();
        assert_eq!(shown["seats_taken"], license.seats.len());
        assert_eq!(checked["num_allowed_domains"], shown["activations"].as_array().unwrap().len());
        assert_eq!(decimal(&shown["features"][0]["used"]), Decimal::new(license.used, 1), "{license:?}");
        let held = shown["activations"].as_array().unwrap().iter().map(|seat| (text(seat, "/fingerprint"), false));
        let reserved = shown["reserved_for"].as_array().unwrap().iter().map(|name| (text(name, ""), true));
        let expected = license.seats.iter().map(|(name, seat)| (name.to_string(), *seat == Seat::Reserved));
        assert_eq!(held.chain(reserved).collect::<BTreeSet<_>>(), expected.collect(), "{license:?}");

        let balance = licensario(&self.api, Method::GET, "/publisher/balance?startDate=20000101000000", &[]);
        assert_eq!(decimal(&send(balance).await.expect(200).json()["balance"]), Decimal::new(self.world.balance, 2));
    }
}

async fn run(seed: u64) -> BTreeSet<(&'static str, u16)> {
    println!("seed {seed}");
    let shop = Shop::open().await;
    shop.apply(&format!("{PLANS}{}", api_key())).await;
    let (api, random) = (Api::at(&shop.url), StdRng::seed_from_u64(seed));
    let mut run = Run { shop, api, random, world: World::default(), seen: BTreeSet::new() };
    run.sell().await;
    for _ in 0..STEPS {
        run.step().await;
    }
    for index in 0..run.world.licenses.len() {
        run.compare(index).await;
    }
    run.seen
}

#[tokio::test]
async fn random_operations_keep_dates_seats_meters_and_the_ledger_consistent() {
    let mut seen = BTreeSet::new();
    for seed in 0..SEEDS {
        seen.extend(run(seed).await);
    }

    for (operation, statuses) in [
        ("machine", &[200, 403, 409][..]),
        ("site", &[200, 403, 409, 422]),
        ("leave", &[200, 403, 409]),
        ("transfer", &[200, 400, 403, 409]),
        ("meter", &[200, 409]),
        ("order", &[200, 409]),
        ("cancel", &[200]),
        ("renew", &[200]),
    ] {
        let missed = statuses.iter().find(|status| !seen.contains(&(operation, **status)));
        assert_eq!(missed, None, "these seeds never lead {operation} to that status");
    }
}
