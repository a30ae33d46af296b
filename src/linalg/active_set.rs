//! Small dense problems: minimise ½ xᵀ(G + diag(ridges)) x − bᵀx + Σ thresholdⱼ |xⱼ|, perhaps with x ≥ 0.
//!
//! This is the method of Lawson and Hanson with signs, on a Cholesky factor that grows and shrinks.

use crate::linalg::vector;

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
        // The floor keeps the factor regular when a column repeats others.
        let diagonal = problem.entry(j, j);
        row.push((diagonal - vector::dot(&row, &row)).max(1e-12 * diagonal).max(f64::MIN_POSITIVE).sqrt());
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

impl Quadratic<'_> {
    fn entry(&self, i: usize, j: usize) -> f64 {
        self.gram[i.max(j)][i.min(j)] + if i == j { self.ridges[i] } else { 0.0 }
    }

    /// Moves a feasible `x` to the minimiser. Returns the number of linear solves.
    pub fn minimise(&self, x: &mut [f64]) -> usize {
        let has_kink = |j: usize| self.nonnegative || self.thresholds[j] > 0.0;
        let mut factor = Factor::default();
        (0..x.len()).filter(|&j| x[j] != 0.0 || !has_kink(j)).for_each(|j| factor.push(self, j));
        let mut signs: Vec<f64> = x.iter().map(|entry| entry.signum()).collect();
        let mut is_open = vec![true; x.len()];
        for solves in 1..=10 * x.len() {
            let mut target: Vec<f64> =
                factor.members.iter().map(|&j| self.right[j] - signs[j] * self.thresholds[j]).collect();
            factor.solve(&mut target);
            // Go towards the target until the first entry reaches zero.
            let crossings = factor
                .members
                .iter()
                .zip(&target)
                .enumerate()
                .filter(|&(_, (&j, &end))| has_kink(j) && signs[j] * end <= 0.0);
            let first = crossings
                .map(|(k, (&j, end))| (k, if x[j] == 0.0 { 0.0 } else { x[j] / (x[j] - end) }))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            factor
                .members
                .iter()
                .zip(&target)
                .for_each(|(&j, end)| x[j] += first.map_or(1.0, |(_, share)| share) * (end - x[j]));
            if let Some((position, share)) = first {
                let j = factor.members[position];
                // An entry that leaves as soon as it came was let in by rounding.
                (x[j], is_open[j]) = (0.0, share > 0.0);
                factor.remove(position);
                continue;
            }
            let outside = (0..x.len()).filter(|&j| is_open[j] && x[j] == 0.0 && has_kink(j)).map(|j| {
                let descent =
                    self.right[j] - factor.members.iter().map(|&i| self.entry(i, j) * x[i]).sum::<f64>();
                let excess = if self.nonnegative { descent } else { descent.abs() } - self.thresholds[j];
                (j, descent.signum(), excess / self.entry(j, j).sqrt())
            });
            match outside.filter(|(.., gain)| *gain > 1e-7).max_by(|a, b| a.2.total_cmp(&b.2)) {
                Some((j, sign, _)) => {
                    signs[j] = sign;
                    factor.push(self, j);
                }
                None => return solves,
            }
        }
        10 * x.len()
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
            let (data, nonnegative) = (random.normals(15), trial % 2 == 0);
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
