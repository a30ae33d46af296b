//! A simulation by AMEn: all time steps at once, as one train.

use super::train_solves::{Evolved, Setting};
use super::{Simulation, as_measured};
use crate::discretize::{AssemblyError, Mesh, Space};
use crate::evolve::Pencil;
use crate::evolve::space_time::directions::unnumbered_space;
use crate::linalg::{NumericalError, vector};
use crate::model::Schedule;
use crate::pipeline::log::Log;
use crate::pipeline::output::{self, Fields, Predicted};
use crate::pipeline::{Failure, Outcome, Phase, diagnosis};
use crate::report::{self, JobResult};
use crate::search::paper::{SIMULATION_SETTINGS, shortfall};
use crate::source::Source;
use crate::spec::{Method, Sites, SolverSettings, TtFormat, coefficient_refusal};
use crate::tt::amen::{Params, Stop};

impl Simulation<'_> {
    pub(super) fn in_trains(
        &self,
        solver: &SolverSettings,
        mesh: &Mesh,
        log: &mut Log<'_>,
    ) -> Result<Outcome, Failure> {
        self.warn_if_too_coarse(mesh, log);
        log.phase(Phase::Simulating)?;
        let (space, pencil, evolved) = self.evolved(solver, mesh, log)?;
        diagnosis::discretization(mesh, &pencil, self.problem.meshing.tolerance, log);
        let converged = evolved.report.stop == Stop::Converged;

        log.phase(Phase::Writing)?;
        let mut outcome = self.outcome(space, &pencil, evolved, log)?;
        outcome.result.converged = converged;
        outcome.result.settings["solver"] = solver.echo_for_a_simulation();
        Ok(outcome)
    }

    /// Assembles the trains and solves with them. Warns if AMEn falls short.
    pub(super) fn evolved(
        &self,
        solver: &SolverSettings,
        mesh: &Mesh,
        log: &mut Log<'_>,
    ) -> Result<(Space, Pencil, Evolved), Failure> {
        let problem = self.problem;
        let model = &problem.model;
        let dirichlet_sides = model.equation.dirichlet_sides();
        let space = match self.has_coefficient_files() {
            true => Space::new(problem.geometry.clone(), mesh, &dirichlet_sides),
            false => unnumbered_space(problem.geometry.clone(), mesh, &dirichlet_sides),
        };
        let pencil =
            Pencil::new(&space, &model.equation, problem.meshing.tolerance).map_err(|error| match error {
                AssemblyError::Coefficient(error) => {
                    coefficient_refusal(&error, &model.equation, &model.rules).into()
                }
                AssemblyError::Numerical(error) => Failure::from(error),
            })?;
        let ages = model.schedule.times.iter().map(|time| time - self.constants.timing.start).collect();
        let setting = Setting {
            space: &space,
            pencil: &pencil,
            ages: Schedule { scheme: model.schedule.scheme, times: ages },
            places: if let Sites::Points(points) = &problem.measurement.sites { &points.places } else { &[] },
            params: Params { most_sweeps: solver.inner_iterations, ..solver.product_params() },
        };
        let evolved = match solver.tt_format {
            Some(TtFormat::Directions) => self.in_all_cores(&setting, log)?,
            _ => self.in_two_cores(&setting)?,
        };
        let shortfall = shortfall(evolved.report, setting.params, SIMULATION_SETTINGS);
        shortfall.iter().for_each(|shortfall| diagnosis::fell_short(shortfall, log));
        log.trains.get_or_insert_default().add(evolved.work.clone());
        log.applications += 1;
        Ok((space, pencil, evolved))
    }

    fn outcome(
        &self,
        space: Space,
        pencil: &Pencil,
        evolved: Evolved,
        log: &mut Log<'_>,
    ) -> Result<Outcome, Failure> {
        let problem = self.problem;
        if !evolved
            .readings
            .iter()
            .chain(evolved.arrays.iter().flatten().flatten())
            .all(|value| value.is_finite())
        {
            return Err(NumericalError::NotFinite("the result").into());
        }
        let discretization = output::discretization(&space, pencil);
        let fields = evolved.arrays.map(|[mut last, load]| {
            last.resize(space.count, 0.0);
            last.iter_mut().for_each(|value| *value += problem.model.ambient.unwrap_or(0.0));
            let initial = self.given_coefficients(&space).unwrap_or_else(|| shares(&space, pencil, load));
            Fields { space: space.into(), initial, variances: None, last }
        });
        let mut values = match (&problem.measurement.sites, &fields) {
            (Sites::Coefficients, Some(fields)) => fields.space.listed(&fields.last),
            _ => evolved.readings,
        };
        as_measured(problem, &mut values);
        let sources = self.given_sources();
        let files = output::files(problem, fields.as_ref(), &Predicted::whole(values), &sources);
        let mut settings = problem.settings.clone();
        settings["discretization"]["automatic"] = false.into();
        let result = JobResult {
            sources,
            estimates: Default::default(),
            fit: None,
            histories: Vec::new(),
            predicted_frames: None,
            warnings: [&problem.warnings[..], &log.warnings].concat(),
            converged: true,
            iterations: 0,
            discretization,
            work: output::work(Method::Amen, log),
            settings,
            files: files.iter().map(|(name, _)| name.to_string()).collect(),
        };
        Ok(Outcome { result, files })
    }

    /// The sources as the spec gives them, the strongest first.
    fn given_sources(&self) -> Vec<report::Source> {
        let problem = self.problem;
        let listed = |source: &Source| {
            let position = &source.shape.centre[..problem.geometry.dimension()];
            report::Source::new(
                position,
                problem.model.heat_capacity * source.strength,
                source.shape.variance.sqrt(),
            )
        };
        let mut sources: Vec<_> = self.sources().iter().map(listed).collect();
        sources.sort_by(|a, b| b.heat.abs().total_cmp(&a.heat.abs()));
        sources
    }
}

/// Each function's share of a load, as `initial.npy` holds it.
fn shares(space: &Space, pencil: &Pencil, mut load: Vec<f64>) -> Vec<f64> {
    let mut integrals = vec![0.0; space.count];
    for (patch, matrices) in space.patches.iter().zip(&pencil.patches) {
        patch
            .numbers
            .iter()
            .zip(matrices.mass.row_sums())
            .for_each(|(&number, sum)| integrals[number as usize] += sum);
    }
    vector::update(&mut load, &integrals[..space.free], |load, integral| load / integral);
    load
}
