//! Working out a [`Stage`] at each time of a grid.

use super::grid::Grid;
use super::tick::Tick;
use crate::batch::{Column, Columns};
use crate::changes::Changes;
use crate::eval::{BlockMemory, CACHED_ROWS, MaskColumn, Stage, WORD, words};
use crate::pattern::ones;
use crate::prelude::*;

/// The values of the series, which are the tracked values and then the results of the operators.
#[derive(Clone, Debug)]
pub(super) struct Series {
    pub values: Vec<Column>,
    /// By series, the index of its grid. Series with the same times mostly share one, and then need no aligning.
    pub grids: Vec<usize>,
}

impl Series {
    /// Exchanges the first `count` series, which are the tracked values, with the values of `changes`.
    #[inline]
    pub fn swap_tracked(&mut self, count: usize, changes: &mut Changes) {
        self.values[..count].swap_with_slice(&mut changes.values[..count]);
    }
}

/// What a stage gave for the latest buffer, and the memory that it works in.
#[derive(Clone, Debug)]
pub(super) struct Pointwise {
    pub results: Vec<Column>,
    /// If each result of the stage is just a series, the indices of those series.
    series: Option<Vec<usize>>,
    /// By condition of the stage, a bit for each point at which it holds, and then a word of zeros.
    truths: Vec<u64>,
    stride: usize,
    memory: BlockMemory,
    /// Copies of the inputs at the times of the grid, the place of each copy, and the indices that they were taken from.
    aligned: Vec<Column>,
    places: Vec<usize>,
    indices: Vec<usize>,
}

impl Pointwise {
    pub fn new(stage: &Stage) -> Self {
        Self {
            results: vec![Column::new(); stage.results.len()],
            series: stage.results.iter().map(|result| stage.inputs.get(*result).copied()).collect(),
            truths: Vec::new(),
            stride: 0,
            memory: BlockMemory::new(&stage.table, CACHED_ROWS),
            aligned: vec![Column::new(); stage.inputs.len()],
            places: (0..stage.inputs.len().max(stage.results.len())).collect(),
            indices: Vec::new(),
        }
    }

    pub fn reserve(&mut self, points: usize) {
        self.results.iter_mut().chain(&mut self.aligned).for_each(|column| column.reserve(points));
        self.indices.reserve(points);
        self.memory.reserve(points);
    }

    /// The results without a `run`, if they are just series that have the times of `grid`.
    pub fn series_as_results<'a, T>(&'a self, series: &'a Series, grid: &Grid<T>) -> Option<Columns<'a>> {
        let columns = Columns { all: &series.values, places: self.series.as_ref()? };
        columns.iter().all(|column| column.len() == grid.times.len()).then_some(columns)
    }

    pub fn all_results(&self) -> Columns<'_> {
        Columns { all: &self.results, places: &self.places[..self.results.len()] }
    }

    /// Works out `stage` at each time of `grid`, which has those of all its inputs.
    pub fn run<T: Tick>(&mut self, stage: &Stage, series: &Series, grids: &[Grid<T>], grid: &Grid<T>) {
        let (table, length) = (&stage.table, grid.times.len());
        let is_aligned = stage.inputs.iter().all(|input| series.values[*input].len() == length);
        self.results.iter_mut().for_each(Column::clear);
        self.stride = length.div_ceil(WORD) + 1;
        self.truths.clear();
        self.truths.resize(self.stride * table.conditions.len(), 0);
        for start in (0..length).step_by(self.memory.block_length) {
            let points = start..length.min(start + self.memory.block_length);
            let (columns, rows) = if is_aligned {
                (Columns { all: &series.values, places: &stage.inputs }, points.clone())
            } else {
                for (copy, input) in self.aligned.iter_mut().zip(&stage.inputs) {
                    let source = &series.values[*input];
                    grids[series.grids[*input]].indices_at(grid, points.clone(), &mut self.indices);
                    copy.clear();
                    copy.extend_cells(source, self.indices.iter().map(|index| source.cells[*index]));
                }
                (Columns { all: &self.aligned, places: &self.places[..self.aligned.len()] }, 0..points.len())
            };
            if start == 0 || !is_aligned {
                self.memory.prepare(table, columns);
            }
            self.memory.load(table, columns, rows);
            let block = self.memory.block(table, columns);
            for (result, (cells, source)) in
                self.results.iter_mut().zip(stage.results.iter().map(|own| block.cells(*own)))
            {
                result.extend_slice(source, cells);
            }
            for ((_, formula), truths) in table.conditions.iter().zip(self.truths.chunks_mut(self.stride)) {
                for (word, rows) in truths[start / WORD..].iter_mut().zip(words(points.len())) {
                    *word = block.truths(formula, rows.clone()).holds & u64::MAX >> (WORD - rows.len());
                }
            }
        }
    }

    /// The bits of the stage's condition with this index, from one point on.
    #[inline]
    pub fn word_from(&self, condition: usize, point: usize) -> u64 {
        let at = condition * self.stride + point / WORD;
        ((u128::from(self.truths[at + 1]) << WORD | u128::from(self.truths[at])) >> (point % WORD)) as u64
    }

    /// Adds the conditions of `stage` to the mask of each point.
    pub fn add_to_masks(&self, stage: &Stage, masks: &mut MaskColumn) {
        for ((condition, _), truths) in stage.table.conditions.iter().zip(self.truths.chunks(self.stride)) {
            for (index, word) in truths.iter().enumerate() {
                for point in ones(*word).map(|bit| WORD * index + bit) {
                    masks.words[point * masks.width + condition / WORD] |= 1 << (condition % WORD);
                }
            }
        }
    }

    /// Expands `masks` from the points of `grid` to the points of `finer`. `spare` is room to work in.
    pub fn align_masks<T: Tick>(
        &mut self,
        grid: &Grid<T>,
        finer: &Grid<T>,
        masks: &mut MaskColumn,
        spare: &mut MaskColumn,
    ) {
        grid.indices_at(finer, 0..finer.times.len(), &mut self.indices);
        spare.words.clear();
        spare.extend_picked(masks, self.indices.iter().copied());
        core::mem::swap(masks, spare);
    }
}
