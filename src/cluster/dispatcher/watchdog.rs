//! Notices a work queue that is damaged, as after a power cut on the broker's host. Such a queue can hold
//! offers that it never delivers, and count some that it does not hold. It is then made anew.

use std::time::Duration;

use crate::cluster::protocol::BEAT;
use crate::store::JobId;

/// Beats for which a sign of damage must last.
const PATIENCE: u32 = 5;

#[derive(Default)]
pub struct Watchdog {
    /// The oldest queued job, and for how many beats workers have been free without asking for it.
    passed_over: Option<(JobId, u32)>,
    /// The last miscount, and for how many beats it has stood.
    miscounted: Option<([u64; 2], u32)>,
}

/// What one beat has seen.
pub struct Sight {
    pub oldest_queued: Option<JobId>,
    /// The count and the last sequence number, if the listing does not add up to the count. The two are not taken
    /// at one instant, so this means something only while it stays the same.
    pub miscount: Option<[u64; 2]>,
}

impl Watchdog {
    /// A job that a worker asks for has been delivered, whatever the answer.
    pub fn note_claim(&mut self, job: JobId) {
        self.passed_over.take_if(|(watched, _)| *watched == job);
    }

    /// The damage, if there is any. A worker that died with an offer in hand keeps it for one `lease`.
    pub fn check(&mut self, sight: Sight, are_workers_free: bool, lease: Duration) -> Option<&'static str> {
        self.passed_over = lasting(self.passed_over, sight.oldest_queued, u32::from(are_workers_free));
        self.miscounted = lasting(self.miscounted, sight.miscount, 1);
        if self.passed_over.is_some_and(|(_, beats)| BEAT * beats > lease + BEAT * PATIENCE) {
            Some("does not deliver its oldest offer")
        } else {
            self.miscounted.is_some_and(|(_, beats)| beats > PATIENCE).then_some("miscounts its offers")
        }
    }
}

/// A sign with the beats that it has lasted, which start over when it changes.
fn lasting<T: PartialEq>(before: Option<(T, u32)>, sign: Option<T>, beats: u32) -> Option<(T, u32)> {
    let sign = sign?;
    let earlier = before.filter(|(earlier, _)| *earlier == sign).map_or(0, |(_, beats)| beats);
    Some((sign, earlier + beats))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The miscount, and whether workers are free.
    type Signs = (Option<[u64; 2]>, bool);

    #[test]
    fn only_a_lasting_sign_is_damage() {
        let job = JobId::fresh();
        let lease = 10 * BEAT;
        let first_alarm = |beat: &dyn Fn(&mut Watchdog, u32) -> Signs| {
            let mut watchdog = Watchdog::default();
            (1..100).find(|&count| {
                let (miscount, are_workers_free) = beat(&mut watchdog, count);
                watchdog
                    .check(Sight { oldest_queued: Some(job), miscount }, are_workers_free, lease)
                    .is_some()
            })
        };
        assert_eq!(first_alarm(&|_, _| (None, true)), Some(16));
        assert_eq!(first_alarm(&|_, _| (Some([3, 9]), false)), Some(6));
        assert_eq!(first_alarm(&|_, count| (Some([3, count.into()]), false)), None);
        let asked_for = |watchdog: &mut Watchdog, _| {
            watchdog.note_claim(job);
            (None, true)
        };
        assert_eq!(first_alarm(&asked_for), None);
    }
}
