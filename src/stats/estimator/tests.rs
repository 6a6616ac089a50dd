use super::*;

fn ask(name: &str, successes: u64, trials: u64, delta: f64, horizon: u64) -> Interval {
    let estimator = built_in().into_iter().find(|e| e.id() == name).unwrap();
    let query = Query {
        successes,
        trials,
        delta: Delta::new(delta).unwrap(),
        horizon,
    };
    estimator.intervals(&[query]).unwrap()[0]
}

#[test]
#[ignore = "needs ../shared"]
fn clopper_pearson_matches_scipy() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../shared/reference/clopper_pearson.csv"
    );
    let mut reader = csv::Reader::from_path(path).unwrap();
    let rows: Vec<(u64, u64, f64, f64, f64)> = reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 200);
    let mut worst = 0.0f64;
    for (k, n, delta, lower, upper) in rows {
        let found = ask("clopper-pearson", k, n, delta, 0);
        let error = (found.lower - lower).abs().max((found.upper - upper).abs());
        worst = worst.max(error / (upper - lower));
        assert!(
            error <= 1e-6 * (upper - lower),
            "{k}/{n} at {delta}: {found:?}"
        );
    }
    println!("largest error: {worst:e} of the width");
}

#[test]
fn clopper_pearson_errs_outward_of_its_closed_form() {
    for n in [1, 7, 1000, 10_000_000_000] {
        for tail in [0.45, 0.05, 1e-20] {
            let exact = -(f64::ln(tail) / n as f64).exp_m1();
            let found = ask("clopper-pearson", 0, n, 2.0 * tail, 0).upper;
            assert!(
                found >= exact && found <= exact * (1.0 + 1e-6),
                "{n} {tail}: {found}"
            );
        }
    }
    assert_eq!(ask("clopper-pearson", 5, 5, 0.1, 0).upper, 1.0);
}

#[test]
fn binomial_cdf_matches_the_sum_of_its_terms() {
    for (n, p) in [(1, 0.3f64), (40, 0.5), (300, 0.9), (2000, 0.01)] {
        let mut term = (1.0 - p).powi(n as i32);
        let mut sum = 0.0;
        for k in 0..=n {
            sum += term;
            let found = binomial_cdf(k, n, p);
            assert!(
                (found / sum - 1.0).abs() < 1e-10,
                "{k}/{n} at {p}: {found} for {sum}"
            );
            term *= (n - k) as f64 / (k + 1) as f64 * p / (1.0 - p);
        }
    }
}

#[test]
fn binomial_cdf_holds_at_ten_billion_trials() {
    let n = 10_000_000_001;
    assert!((binomial_cdf(n / 2, n, 0.5) - 0.5).abs() < 1e-9);
    // Poisson(50) at 1, which the binomial matches to about n p^2.
    let found = binomial_cdf(1, n, 50.0 / n as f64);
    assert!((found / (51.0 * (-50.0f64).exp()) - 1.0).abs() < 1e-6);
}

#[test]
fn intervals_are_ordered_and_hold_the_mean_at_every_scale() {
    for name in ["sequence", "clopper-pearson", "hoeffding"] {
        for n in [1, 2, 5, 100, 12_345, 10_000_000, 10_000_000_000] {
            let mut counts = vec![0, 1, 2, 3, n / 3, n / 3 + 1, n / 2, n - 1, n];
            counts.retain(|&k| k <= n);
            counts.sort_unstable();
            for horizon in [0, 1, 1000, u64::MAX] {
                let mut looser: Option<Vec<Interval>> = None;
                for delta in [0.999, 0.1, 1e-6, 1e-30, 1e-300, 5e-324] {
                    let case = format!("{name}, {n} trials, delta {delta:e}, horizon {horizon}");
                    let row: Vec<_> = counts
                        .iter()
                        .map(|&k| ask(name, k, n, delta, horizon))
                        .collect();
                    for (&k, found) in counts.iter().zip(&row) {
                        let mean = k as f64 / n as f64;
                        assert!(
                            [0.0, found.lower, mean, found.upper, 1.0].is_sorted(),
                            "{case}"
                        );
                    }
                    assert!(row.is_sorted_by_key(|found| found.lower), "{case}");
                    assert!(row.is_sorted_by_key(|found| found.upper), "{case}");
                    for (narrow, wide) in looser.iter().flatten().zip(&row) {
                        assert!(
                            wide.lower <= narrow.lower && narrow.upper <= wide.upper,
                            "{case}"
                        );
                    }
                    looser = Some(row);
                }
            }
        }
    }
}

#[test]
fn a_horizon_narrows_the_sequence_near_it() {
    let width = |k, n, horizon| {
        let found = ask("sequence", k, n, 1e-3, horizon);
        found.upper - found.lower
    };
    for n in [1000, 1_000_000] {
        for k in [0, n / 10, n / 2] {
            // Without successes, every horizon up to n does about as well.
            let slack = if k == 0 { 1.1 } else { 1.0 };
            assert!(width(k, n, n) < slack * width(k, n, 0));
            assert!(width(k, n, n * 10) < 1.4 * width(k, n, n));
            assert!(width(k, n, n / 10) < 1.1 * width(k, n, n));
        }
    }
}
