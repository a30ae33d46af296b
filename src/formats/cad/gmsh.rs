//! Has the gmsh program turn the curved faces of a STEP or an IGES file into triangles.
//!
//! gmsh runs scripts, and takes any file that it does not know for one. So it gets only a script that is written
//! here, which names the checked upload as a shape, in a folder that holds nothing else. It inherits this process's
//! limit on memory, and belongs to its process group, which the supervisor ends when the time is up.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, io};

use super::content::{Exact, Unit};
use super::stl;
use crate::formats::error::{FormatError, Result, invalid};
use crate::formats::text::quoted;
use crate::linalg::point::{self, Point};

/// In millimetres: how far a triangle may stand off its face, before the part's size is known.
const DEFLECTION: f64 = 0.02;
/// If that is more than the first share of the size, the triangles are made again with the second.
const COARSEST: f64 = 6e-4;
const FINER: f64 = 2.5e-4;
/// In radians: how far a curved face may turn within one triangle.
const TURN: f64 = 0.3;
/// In millimetres: loose faces whose edges are this close are sewn together.
const SEWING: f64 = 1e-3;
/// What gmsh needs to start. It gets no other variable, since some hold the server's secrets.
const PASSED_ON: [&str; 4] = ["PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "SYSTEMROOT"];

/// The triangles in the file's own unit. `program` is looked for on the `PATH` unless it names a folder too.
pub fn triangulate(
    exact: &Exact,
    format: &str,
    unit: Option<Unit>,
    program: &Path,
) -> Result<Vec<[Point; 3]>> {
    let folder = tempfile::Builder::new().prefix("retroheat-gmsh-").tempdir().map_err(no_folder)?;
    let run = Run { program, folder: folder.path(), format, needs_sewing: exact.needs_sewing };
    fs::write(folder.path().join(run.input()), &exact.text).map_err(no_folder)?;
    let mut triangles = run.triangles(DEFLECTION)?;
    let [low, high] = point::bounds(triangles.as_flattened().iter().copied());
    if DEFLECTION > COARSEST * point::distance(low, high) {
        triangles = run.triangles(FINER * point::distance(low, high))?;
    }
    // gmsh writes millimetres, whatever the file's unit.
    let millimetres = unit.map_or(1.0, |unit| unit.millimetres);
    triangles
        .as_flattened_mut()
        .as_flattened_mut()
        .iter_mut()
        .for_each(|coordinate| *coordinate /= millimetres);
    Ok(triangles)
}

struct Run<'a> {
    program: &'a Path,
    folder: &'a Path,
    format: &'a str,
    needs_sewing: bool,
}

impl Run<'_> {
    fn input(&self) -> String {
        format!("part.{}", self.format)
    }

    fn script(&self, deflection: f64) -> String {
        let sewing = format!("Geometry.Tolerance = {SEWING}; Geometry.OCCSewFaces = 1;");
        format!(
            "SetFactory(\"OpenCASCADE\");\n{}\nbodies() = ShapeFromFile(\"{}\");\n\
             Mesh.StlLinearDeflection = {deflection:e};\nMesh.StlAngularDeflection = {TURN};\n",
            if self.needs_sewing { &sewing } else { "" },
            self.input()
        )
    }

    fn triangles(&self, deflection: f64) -> Result<Vec<[Point; 3]>> {
        let [script, output, log] = ["run.geo", "part.stl", "log.txt"].map(|name| self.folder.join(name));
        fs::write(&script, self.script(deflection)).map_err(no_folder)?;
        fs::write(&output, "").map_err(no_folder)?;
        // A relative path would be taken from the new folder.
        let has_folder = self.program.components().count() > 1;
        let program = if has_folder {
            std::path::absolute(self.program).map_err(no_folder)?
        } else {
            self.program.into()
        };
        let status = Command::new(program)
            .args(["run.geo", "-save", "-bin", "-format", "stl", "-o", "part.stl", "-nt", "1"])
            // Newer versions take the deflection as relative unless told. Older ones call this an error, and go on.
            .args(["-string", "Mesh.StlLinearDeflectionRelative = 0;"])
            .current_dir(self.folder)
            .env_clear()
            .envs(PASSED_ON.into_iter().filter_map(|name| Some((name, std::env::var_os(name)?))))
            .env("HOME", self.folder)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(fs::File::create(&log).map_err(no_folder)?)
            .status()
            .map_err(|error| self.not_started(&error))?;
        let name = self.format.to_uppercase();
        if status.code().is_none() {
            return Err(invalid!(
                "gmsh was stopped while it read the {name} file: the file is damaged, or needs more than --max-job-memory-bytes"
            ));
        }
        let log = String::from_utf8_lossy(&fs::read(log).unwrap_or_default()).into_owned();
        let is_fault = |line: &&str| line.contains("rror") && !line.contains("StlLinearDeflectionRelative");
        let complaint = log
            .lines()
            .find(is_fault)
            .map(|line| format!(" (it says {})", quoted(line.rsplit(": ").next().unwrap_or(line))));
        let bytes = fs::read(output).map_err(no_folder)?;
        let triangles = if stl::is_binary(&bytes) { stl::binary_triangles(&bytes) } else { Vec::new() };
        if triangles.is_empty() {
            return Err(invalid!(
                "gmsh found no faces in the {name} file{}; export it again, or as STL",
                complaint.unwrap_or_default()
            ));
        }
        Ok(triangles)
    }

    fn not_started(&self, error: &io::Error) -> FormatError {
        let cause = if error.kind() == io::ErrorKind::NotFound {
            "is not installed".into()
        } else {
            format!("could not be started ({error})")
        };
        invalid!(
            "{} files are read with the gmsh program, which {cause}. Install it with `apt-get install gmsh` or `brew install gmsh`, \
             or name it with --gmsh. An STL, OBJ, PLY or 3MF export of the part needs no gmsh",
            self.format.to_uppercase()
        )
    }
}

fn no_folder(error: io::Error) -> FormatError {
    invalid!("gmsh needs a temporary folder to read this file, and that failed: {error}")
}
