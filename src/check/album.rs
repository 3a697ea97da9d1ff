//! The pictures of one requirement on one key.

use super::fold::{Moment, Points, Reach};
use crate::plot::Picture;
use crate::time::Time;

/// A picture has this many points before its moment, and this many after the last point that the condition looks ahead
/// to.
pub(super) const CONTEXT: usize = 60;

#[derive(Default)]
pub(super) struct Album {
    /// The picture of the whole run, for a verdict that has no moment.
    pub overview: Option<Box<Picture>>,
    excerpts: Vec<Excerpt>,
}

struct Excerpt {
    moment: Moment,
    reach: Reach,
    picture: Picture,
    /// How many more points beyond its reach the picture still takes.
    room: usize,
}

impl Excerpt {
    /// Takes the points from `first` on, as far as it wants them.
    fn extend(&mut self, points: &Points<'_>, first: usize) {
        let end = points.end_of(&self.reach, &self.moment).max(first);
        let last = points.log.len().min(end + self.room);
        self.picture.add_rows(points.log, first..last);
        self.room -= last.saturating_sub(end);
    }
}

impl Album {
    /// Adds the new `points` to the pictures, and starts a copy of `empty` for each of the `moments`. The first such
    /// copy uses up one of the `keys_to_draw`, and none is started if there are none left.
    pub fn take(
        &mut self,
        points: &Points<'_>,
        moments: Vec<(Moment, Reach)>,
        empty: &Picture,
        keys_to_draw: &mut usize,
    ) {
        self.overview.iter_mut().for_each(|picture| picture.add_rows(points.log, points.new.start..points.log.len()));
        self.excerpts.iter_mut().for_each(|excerpt| excerpt.extend(points, points.new.start));
        if moments.is_empty() || self.excerpts.is_empty() && *keys_to_draw == 0 {
            return;
        }
        *keys_to_draw -= usize::from(self.excerpts.is_empty());
        for (moment, reach) in moments {
            let first = points.first_at(&moment.time).saturating_sub(CONTEXT);
            let mut excerpt = Excerpt { moment, reach, picture: empty.clone(), room: CONTEXT };
            excerpt.extend(points, first);
            self.excerpts.push(excerpt);
        }
    }

    /// The picture of the moment at this time, or else the picture of the whole run.
    pub fn into_picture(self, time: Option<&Time>) -> Option<Picture> {
        let excerpt = self.excerpts.into_iter().find(|own| Some(&own.moment.time) == time);
        excerpt.map(|own| own.picture).or(self.overview.map(|picture| *picture))
    }
}
