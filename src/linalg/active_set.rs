//! Small dense problems: minimise ½ xᵀ(G + diag(ridges)) x − bᵀx + Σ thresholdⱼ |xⱼ|, perhaps with x ≥ 0.
//!
//! This is the active-set method of Lawson and Hanson ("Solving Least Squares Problems", 1974, chapter 23), with a
//! sign for each entry, on a Cholesky factor that grows and shrinks.

use crate::linalg::vector;

/// A pivot is at least this share of its diagonal entry, which keeps the factor regular when a column repeats others.
const LEAST_PIVOT: f64 = 1e-12;
/// An entry joins only if its gradient exceeds its threshold by this much, for a column of unit norm.
const LEAST_VIOLATION: f64 = 1e-7;
/// The iteration ends after this many linear solves for each unknown.
const MOST_SOLVES_PER_ENTRY: usize = 10;

pub struct Report {
    pub solves: usize,
    /// Whether the solves ran out before the minimiser was reached.
    pub is_capped: bool,
}

pub struct Quadratic<'a> {
    /// Row j holds G's entries up to the diagonal.
    pub gram: &'a [Vec<f64>],
    pub right: &'a [f64],
    pub ridges: &'a [f64],
    pub thresholds: &'a [f64],
    pub nonnegative: bool,
}

/// The rows of a lower triangular factor, one for each entry of `members`.
#[derive(Default)]
struct Factor {
    members: Vec<usize>,
    rows: Vec<Vec<f64>>,
}

impl Factor {
    fn forward(&self, x: &mut [f64]) {
        for (i, row) in self.rows.iter().enumerate() {
            x[i] = (x[i] - vector::dot(&row[..i], &x[..i])) / row[i];
        }
    }

    fn solve(&self, x: &mut [f64]) {
        self.forward(x);
        for (i, row) in self.rows.iter().enumerate().rev() {
            x[i] /= row[i];
            let factor = -x[i];
            vector::add_scaled(&mut x[..i], factor, &row[..i]);
        }
    }

    fn push(&mut self, problem: &Quadratic<'_>, j: usize) {
        let mut row: Vec<f64> = self.members.iter().map(|&i| problem.entry(i, j)).collect();
        self.forward(&mut row);
        let diagonal = problem.entry(j, j);
        let pivot = (diagonal - vector::dot(&row, &row)).max(LEAST_PIVOT * diagonal).max(f64::MIN_POSITIVE);
        row.push(pivot.sqrt());
        self.members.push(j);
        self.rows.push(row);
    }

    /// Deletes a row, and rotates the rows below it back to triangular form.
    fn remove(&mut self, position: usize) {
        self.members.remove(position);
        self.rows.remove(position);
        for i in position..self.rows.len() {
            let size = self.rows[i][i].hypot(self.rows[i][i + 1]);
            let (cos, sin) = (self.rows[i][i] / size, self.rows[i][i + 1] / size);
            for row in &mut self.rows[i..] {
                (row[i], row[i + 1]) = (cos * row[i] + sin * row[i + 1], cos * row[i + 1] - sin * row[i]);
            }
            self.rows[i].pop();
        }
    }
}

/// A member that reaches zero during a step.
#[derive(Clone, Copy)]
struct Crossing {
    /// Its position among the members.
    position: usize,
    /// The share of the step at which it does.
    share: f64,
}

/// An entry at zero that would lower the objective by moving.
struct Violation {
    entry: usize,
    sign: f64,
    /// The excess of its gradient over its threshold, for a column of unit norm.
    size: f64,
}

impl Quadratic<'_> {
    fn entry(&self, i: usize, j: usize) -> f64 {
        self.gram[i.max(j)][i.min(j)] + if i == j { self.ridges[i] } else { 0.0 }
    }

    /// Whether the objective has a kink or a bound at xⱼ = 0.
    fn has_kink(&self, j: usize) -> bool {
        self.nonnegative || self.thresholds[j] > 0.0
    }

    /// Moves a feasible `x` to the minimiser.
    pub fn minimise(&self, x: &mut [f64]) -> Report {
        let mut factor = Factor::default();
        (0..x.len()).filter(|&j| x[j] != 0.0 || !self.has_kink(j)).for_each(|j| factor.push(self, j));
        let mut signs: Vec<f64> = x.iter().map(|entry| entry.signum()).collect();
        let mut may_join = vec![true; x.len()];
        let most_solves = MOST_SOLVES_PER_ENTRY * x.len();
        for solves in 1..=most_solves {
            let mut target: Vec<f64> =
                factor.members.iter().map(|&j| self.right[j] - signs[j] * self.thresholds[j]).collect();
            factor.solve(&mut target);
            // Go towards the target until the first entry reaches zero.
            let crossing = self.first_crossing(&factor.members, x, &target, &signs);
            let share = crossing.map_or(1.0, |crossing| crossing.share);
            factor.members.iter().zip(&target).for_each(|(&j, end)| x[j] += share * (end - x[j]));
            if let Some(Crossing { position, .. }) = crossing {
                let j = factor.members[position];
                x[j] = 0.0;
                // An entry that leaves as soon as it came was let in by rounding.
                may_join[j] = share > 0.0;
                factor.remove(position);
                continue;
            }
            let Some(violation) = self.worst_violation(&factor.members, x, &may_join) else {
                return Report { solves, is_capped: false };
            };
            signs[violation.entry] = violation.sign;
            factor.push(self, violation.entry);
        }
        Report { solves: most_solves, is_capped: most_solves > 0 }
    }

    /// The member that first reaches its kink on the way from `x` to `target`.
    fn first_crossing(
        &self,
        members: &[usize],
        x: &[f64],
        target: &[f64],
        signs: &[f64],
    ) -> Option<Crossing> {
        let crossing = |(position, (&j, &end)): (usize, (&usize, &f64))| {
            (self.has_kink(j) && signs[j] * end <= 0.0).then(|| {
                let share = if x[j] == 0.0 { 0.0 } else { x[j] / (x[j] - end) };
                Crossing { position, share }
            })
        };
        members.iter().zip(target).enumerate().filter_map(crossing).min_by(|a, b| a.share.total_cmp(&b.share))
    }

    /// The entry at zero whose gradient exceeds its threshold most. `None` at the minimiser.
    fn worst_violation(&self, members: &[usize], x: &[f64], may_join: &[bool]) -> Option<Violation> {
        let violation = |j: usize| {
            let descent = self.right[j] - members.iter().map(|&i| self.entry(i, j) * x[i]).sum::<f64>();
            let excess = if self.nonnegative { descent } else { descent.abs() } - self.thresholds[j];
            Violation { entry: j, sign: descent.signum(), size: excess / self.entry(j, j).sqrt() }
        };
        (0..x.len())
            .filter(|&j| may_join[j] && x[j] == 0.0 && self.has_kink(j))
            .map(violation)
            .filter(|violation| violation.size > LEAST_VIOLATION)
            .max_by(|a, b| a.size.total_cmp(&b.size))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn the_answer_meets_the_optimality_conditions() {
        let mut random = Random::new(0);
        for trial in 0..60 {
            let columns: Vec<Vec<f64>> =
                (0..25).map(|_| random.normals(15).iter().map(|entry| entry + 2.0).collect()).collect();
            let data = random.normals(15);
            let nonnegative = trial % 2 == 0;
            let gram: Vec<Vec<f64>> =
                (0..25).map(|i| (0..=i).map(|j| vector::dot(&columns[i], &columns[j])).collect()).collect();
            let right: Vec<f64> = columns.iter().map(|column| vector::dot(column, &data)).collect();
            let (ridge, threshold) = if trial % 3 == 0 { (0.1, 0.0) } else { (0.0, 0.3) };
            let problem = Quadratic {
                gram: &gram,
                right: &right,
                ridges: &[ridge; 25],
                thresholds: &[threshold; 25],
                nonnegative,
            };
            let mut x: Vec<f64> = (0..25).map(|j| f64::from(j % 5 == 0)).collect();
            problem.minimise(&mut x);
            for j in 0..25 {
                let descent = right[j] - (0..25).map(|i| problem.entry(i, j) * x[i]).sum::<f64>();
                let excess = match (x[j], nonnegative) {
                    (0.0, true) => descent - threshold,
                    (0.0, false) => descent.abs() - threshold,
                    (value, _) => (descent - threshold * value.signum()).abs(),
                };
                assert!(excess < 1e-6 && (x[j] >= 0.0 || !nonnegative), "trial {trial}, entry {j}: {excess}");
            }
        }
    }
}
