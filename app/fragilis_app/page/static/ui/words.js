/** @file The API's names in an engineer's words. A name that is missing here is shown as it is. */

import { allKinds, findKind } from "../server/kinds.js";
import { isApiDocumentLoaded } from "../server/openapi.js";
import { make } from "./elements.js";
import { renderMarkup } from "./markup.js";

/** The labels of the fields of specs, and of the options of uploads and exports. */
const FIELD_LABELS = {
  b: "b-value",
  batch: "Runs in a batch",
  beta: "β (log. standard deviation)",
  beta_c: "βC",
  beta_u: "βU",
  by: "One set of curves for each",
  collapse: "Column that flags collapses",
  columns: "Names of the columns",
  collapse_curve: "Add the curve of collapse",
  confidence: "Confidence of intervals",
  confirmed: "Columns that you have checked",
  count: "Number of items",
  dataset: "Data",
  days: "Expires after (days)",
  decimal: "Decimal mark",
  demand: "Demand (EDP)",
  derive: "Derived columns",
  dt: "Time step (s)",
  encoding: "Encoding",
  equipment: "Equipment list",
  events: "Basic events",
  extract: "Columns taken from names",
  fails: "A run fails if its demand is",
  failure: "Failure criterion",
  failures: "Number of runs that failed",
  features: "Predict the demand from",
  floor_mass: "Floor mass (kg)",
  friction_rate: "Friction rate (s/m)",
  gmdh: "GMDH",
  grade: "Damage grade",
  guessed: "Guesses to warn of",
  hclpf: "HCLPF",
  header_row: "Line with the column names",
  hidden: "Hidden units",
  hours: "Duration (h)",
  iccdp_limit: "Limit on the ICCDP",
  id: "Name in the other tool",
  im: "Intensity measure (IM)",
  interpolation: "Hazard between its points",
  investigation_time: "Investigation time (years)",
  layout: "Layout",
  levels: "Levels of the IM",
  library: "Library of more records",
  max: "To",
  max_scale: "Largest scale factor",
  measures: "Intensity measures",
  members: "Epistemic samples",
  min: "From",
  mission_time: "Mission time (h)",
  modelling_uncertainty: "Modelling uncertainty βU",
  other_hazards: "Hazards on other IMs",
  pattern: "Pattern of the paths",
  period: "Period (s)",
  pool: "Pool of records",
  precision: "Wanted ratio of the annual frequency's bounds",
  prior: "Curve to update",
  radius: "Radius (m)",
  reason: "Reason for the change",
  recode: "Values to read as others",
  reduce: "Reduce each path to",
  replace: "Replace them with this file's values",
  return_periods: "Return periods (years)",
  runs: "Runs so far",
  scales: "Scale factors",
  sensors: "Sensors to keep",
  separator: "Separator",
  sheet: "Sheet",
  size: "How many",
  std: "Standard deviation",
  sticking_displacement: "Sticking displacement (m)",
  storey_stiffness: "Storey stiffness (N/m)",
  thresholds: "Thresholds",
  top: "Top gate or end state",
  tree: "Fault or event tree",
  trials: "Number of runs",
  unconverged: "Column that flags non-convergence",
  unconverged_as: "Runs that did not converge count as",
  unfinished_as: "Runs with a blank demand count as",
  variables: "Random variables",
  where: "Rows to keep",
  width: "Wanted width of the band",
  worst_of: "Take the worst demand over",
  years: "Service life (years)",
  yield_acceleration: "Yield acceleration (g)",
};

/** The labels of fields that mean something else in one schema, by that schema's title. */
const OWN_FIELD_LABELS = {
  ComparisonSpec: { curve: "Curve or end state", years: "Remaining life (years)" },
  Earthquake: { distance: "Distance (km)", vs30: "Vs30 (m/s)" },
  LossSpec: { collapse: "Curve of collapse", value: "Replacement value" },
  RecordSelectionSpec: { count: "Records at each level", levels: "Levels of the IM (g)" },
  RiskSpec: { curves: "Or several curves" },
  SpectralRatio: { beta: "β of the ratio" },
  Target: { median: "Medians (g)", periods: "Periods (s)", sigma: "σ of the logarithms" },
  UncertainLoss: { cov: "Coefficient of variation" },
};

/** The labels of the values that a field may take. */
const CHOICE_LABELS = {
  above: "Above the threshold",
  AkkarSandikkayaBommer2014: "Akkar, Sandıkkaya and Bommer (2014)",
  asosm: "ASOSM",
  at_or_above: "At or above the threshold",
  below: "Below the threshold",
  BooreStewartSeyhanAtkinson2014: "Boore, Stewart, Seyhan and Atkinson (2014)",
  cloud: "Cloud regression",
  delta: "Wang's delta method",
  ensemble: "Ensemble of networks",
  envelope: "Ferrario's envelope",
  false: "No",
  fosm: "FOSM",
  gmdh: "GMDH",
  gutenberg_richter: "Gutenberg-Richter",
  last: "The last value",
  lhs: "Latin hypercube",
  likelihood: "Maximum likelihood",
  long: "Raw output, flattened",
  max_abs: "The largest absolute value",
  monte_carlo: "Monte Carlo",
  pairs: "A pair of columns for each record",
  rotd50: "RotD50",
  stacked: "Files or sheets, one under another",
  true: "Yes",
};

/** The labels of the tabs of a job's charts. */
const CHART_LABELS = {
  cloud: "The runs",
  comparison: "Classical fits",
  deaggregation: "Contribution by intensity",
  next: "Runs to make next",
  tail: "Lower tail",
  width: "Width of the band",
};

/**
 * Help in place of the API's description of a field, where that speaks of ids or of JSON. It is
 * empty where the description would only repeat the label.
 */
const FIELD_HELP = {
  correlations: "Pairs of variables, each with its correlation.",
  curve: "",
  dataset: "",
  decimal: "",
  derive: "New columns, each computed from the others.",
  extract:
    "Takes new columns out of a column of names, by a pattern such as {record}-{Sa} *. Rows that do not match are left out and counted.",
  layout: "",
  method: "",
  name: "",
  recode:
    "Reads one value of a column as another, such as Masonry as masonry. It is done before columns are derived and rows filtered.",
  records: "Recorded accelerograms, to use in place of simulated motions.",
  spectral_shape:
    "For a curve on another intensity measure than the hazard's: the ratio of that measure to the hazard's.",
  tree: "An Open-PSA model, or gates that you add here.",
  where: "",
};

/** Write one of the API's names with spaces, as "fault tree". */
export function toWords(name) {
  return name.replaceAll("_", " ");
}

/** Write one of the API's names with spaces and a capital, as "Fault tree". */
export function toTitle(name) {
  return name[0].toUpperCase() + toWords(name.slice(1));
}

/** Look a name up among some labels, or else make a label of the name itself. */
function labelIn(labels, name) {
  return Object.hasOwn(labels, name) ? labels[name] : toTitle(String(name));
}

/** Return the label of a field, which may depend on the title of the schema that has it. */
export function fieldLabel(name, owner) {
  return OWN_FIELD_LABELS[owner]?.[name] ?? labelIn(FIELD_LABELS, name);
}

/** Return the label of one of a field's values. */
export function choiceLabel(value) {
  return labelIn(CHOICE_LABELS, value);
}

/** Return the label of a chart's tab. */
export function chartLabel(name) {
  return labelIn(CHART_LABELS, name);
}

/** Return what the page calls the field, the layout or the kind of this name, if it is one. */
function nameOnPage(name) {
  if (Object.hasOwn(FIELD_LABELS, name)) return FIELD_LABELS[name];
  if (["long", "pairs", "stacked"].includes(name)) return CHOICE_LABELS[name];
  if (!isApiDocumentLoaded()) return undefined;
  const isField = allKinds().some((kind) => Object.hasOwn(kind.schema.properties, name));
  return isField ? toTitle(name) : findKind(name)?.title;
}

/** Turn a description in the API into text for a form, which calls fields by their labels. */
export function describeForForm(description = "") {
  const asLabel = (name) => (nameOnPage(name) ? `“${nameOnPage(name)}”` : name);
  return renderMarkup(description, asLabel).join("").replace(/\s+/g, " ");
}

/** Turn one of the server's messages into parts for `fill`, which call fields by their labels. */
export function renderMessage(message) {
  return renderMarkup(message, (name) =>
    nameOnPage(name) ? make("q", {}, nameOnPage(name)) : make("code", {}, name),
  );
}

/** Return the help for a field, which is empty if it needs none. */
export function fieldHelp(name, schema) {
  return Object.hasOwn(FIELD_HELP, name) ? FIELD_HELP[name] : describeForForm(schema.description);
}
