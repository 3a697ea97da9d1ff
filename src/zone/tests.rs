//! The algebra against plain sets of points. Bounds are multiples of 6 and the points tested are
//! even, which reaches every region; a concatenation may be cut at any whole number.

use fastrand::Rng;

use super::*;

const END: i64 = 36;

fn has(interval: &RawInterval<i64>, x: i64) -> bool {
    interval.includes(&RawInterval::point(&(2 * x)))
}

fn covers(zones: &[RawZone<i64>], t: i64, u: i64) -> bool {
    zones.iter().any(|z| has(&z.begin, t) && has(&z.end, u) && has(&z.duration, u - t))
}

fn points() -> impl Iterator<Item = (i64, i64)> {
    (0..=END).step_by(2).flat_map(|t| (t + 2..=END).step_by(2).map(move |u| (t, u)))
}

fn interval(rng: &mut Rng) -> RawInterval<i64> {
    let (a, b) = (rng.i64(0..=END / 6), rng.i64(0..=END / 6));
    RawInterval::between(&(12 * a.min(b)), rng.bool(), &(12 * a.max(b)), rng.bool())
}

fn zones(rng: &mut Rng, most: usize) -> Vec<RawZone<i64>> {
    let count = rng.usize(1..=most);
    let draw = || {
        let (begin, end, duration) = (interval(rng), interval(rng), interval(rng).not_before(&0));
        let zone = RawZone::tighten(begin, end, duration);
        for (t, u) in points() {
            let wanted = has(&begin, t) && has(&end, u) && has(&duration, u - t);
            assert_eq!(covers(zone.as_slice(), t, u), wanted);
        }
        zone
    };
    std::iter::repeat_with(draw).flatten().take(count).collect()
}

fn check(result: &[RawZone<i64>], wanted: impl Fn(i64, i64) -> bool) {
    for zone in result {
        assert_eq!(RawZone::tighten(zone.begin, zone.end, zone.duration), Some(*zone), "not tight");
    }
    for (t, u) in points() {
        assert_eq!(covers(result, t, u), wanted(t, u), "({t}, {u}) in {result:?}");
    }
}

#[test]
fn operations_on_zones_are_those_on_their_points() {
    let (mut rng, mut algebra) = (Rng::with_seed(1), Algebra::new(usize::MAX));
    for round in 0..400 {
        let (a, b) = (zones(&mut rng, if round % 10 == 0 { 40 } else { 4 }), zones(&mut rng, 4));
        let mut out = Vec::new();
        algebra.intersect(&mut a.clone(), &mut b.clone(), &mut out);
        check(&out, |t, u| covers(&a, t, u) && covers(&b, t, u));

        out.clear();
        algebra.concatenate(&mut a.clone(), &mut b.clone(), &mut out);
        check(&out, |t, u| (t..u).any(|cut| covers(&a, t, cut) && covers(&b, cut, u)));

        out = a.clone();
        algebra.subtract(&mut out, &mut b.clone());
        check(&out, |t, u| covers(&a, t, u) && !covers(&b, t, u));

        out = a.clone();
        algebra.coalesce(&mut out);
        check(&out, |t, u| covers(&a, t, u));

        let range = interval(&mut rng);
        let window = Window { lo: range.lo, hi: Some(range.hi) };
        out = a.iter().filter_map(|zone| zone.lasting(&window)).collect();
        check(&out, |t, u| covers(&a, t, u) && has(&range, u - t));
        out = a.iter().filter_map(|zone| zone.ending(&range)).collect();
        check(&out, |t, u| covers(&a, t, u) && has(&range, u));
        check(RawZone::spanning(&a[0].end, &range).as_slice(), |t, u| has(&a[0].end, t) && has(&range, u));
    }
}

#[test]
fn the_pieces_of_a_zone_merge_back_into_it() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..300 {
        let (zone, at) = (zones(&mut rng, 1)[0], interval(&mut rng).hi);
        let before = zone.ending(&zone.end.not_after(&at));
        let after = zone.ending(&zone.end.not_before(&at.complement()));
        if let Some((before, after)) = before.zip(after) {
            assert_eq!(before.merge(&after), Some(zone));
        }
    }
}

#[test]
fn multiples_are_all_sums_of_steps() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..500 {
        let mut steps = TimeSet::default();
        for _ in 0..rng.usize(1..4) {
            let from = rng.i64(0..12);
            let to = from + rng.i64(0..2);
            let step = RawInterval::between(&(48 * from), from > 0 && rng.bool(), &(48 * to), rng.bool());
            steps.extend(step.nonempty().into_iter());
        }
        let (mut sums, top) = (TimeSet::default(), 24 * 22);
        sums.set_multiples(&steps, &(2 * top + 1), &mut TimeSet::default(), &mut Budget::new(1000));
        let mut reached = vec![true];
        for x in 1..=top {
            let is_step = |length| steps.iter().any(|step| has(step, length));
            reached.push((1..=x).any(|length| reached[(x - length) as usize] && is_step(length)));
            if x % 12 == 0 {
                assert_eq!(sums.iter().any(|sum| has(sum, x)), reached[x as usize], "{x} by {steps:?}");
            }
        }
    }
}
