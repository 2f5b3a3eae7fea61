// The API's names in an engineer's words. A name that is missing here is shown as it is.

const KINDS = {
  fragility: "Cloud of runs", stripes: "Stripes", ida: "Incremental analysis (IDA)", damage: "Observed damage", study: "Choose runs",
  collapse: "Collapse with model uncertainty", selection: "Select IMs", surrogate: "Train a surrogate", sample: "Design of experiments",
  reliability: "Probability of failure", sensitivity: "Sobol indices", intensity: "IMs of records", motions: "Simulate motions",
  simulation: "Shake a structure", design: "Optimise a design", risk: "Annual risk", system: "Fault and event trees",
};

const LABELS = {
  dataset: "Data", im: "Intensity measure", name: "Name", derive: "Derived columns", where: "Keep only the rows", by: "One set of curves for each",
  levels: "Levels of the IM", confidence: "Confidence of intervals", modelling_uncertainty: "Modelling uncertainty βU", fails: "A run fails",
  unconverged: "Did not converge (flag)", unconverged_as: "Those count as", collapse: "Collapsed (flag)", record: "Record",
  features: "Predict the demand from", members: "Members of the ensemble", hidden: "Hidden units", library: "Library of more records",
  variables: "Random variables", trials: "Number of runs", failures: "Number that failed", probability: "Probability", grade: "Grade of damage",
  order: "Order", count: "Number of items", prior: "Curve to update", pool: "Pool of records", runs: "Runs so far", batch: "Runs in a batch",
  scales: "Scale factors", scale: "Scale", width: "Wanted width of the band", size: "How many", std: "Standard deviation", beta: "β",
  beta_u: "βU", beta_c: "βC", hclpf: "HCLPF", min: "From", max: "To", gmdh: "GMDH", tree: "Fault or event tree", events: "Basic events",
  top: "Top gate or end state", mission_time: "Mission time (h)", years: "Service life (years)", return_periods: "Return periods (years)", dt: "Time step (s)",
  distance: "Distance", period: "Period (s)", yield_acceleration: "Yield acceleration (g)", floor_mass: "Floor mass (kg)", radius: "Radius (m)",
  storey_stiffness: "Storey stiffness (N/m)", friction_rate: "Friction rate (s/m)", sticking_displacement: "Sticking displacement (m)",
  investigation_time: "Investigation time (years)", decimal: "Decimal mark", header_row: "Line of the names", b: "b-value", job: "Job",
  failure: "It fails", measures: "Intensity measures", id: "Name in the other tool", days: "Expires after (days)", equipment: "Equipment list",
};

const CHOICES = {
  ensemble: "Ensemble of networks", cloud: "Cloud regression", likelihood: "Maximum likelihood", envelope: "Ferrario's envelope",
  delta: "Wang's delta method", above: "Above the threshold", at_or_above: "At or above it", below: "Below it", lhs: "Latin hypercube",
  gmdh: "GMDH", fosm: "FOSM", asosm: "ASOSM", rotd50: "RotD50", monte_carlo: "Monte Carlo", gutenberg_richter: "Gutenberg-Richter",
  pairs: "A pair of columns for each record", stacked: "Files or sheets, one under another", true: "Yes", false: "No",
  curves: "Curves", tail: "Lower tail", comparison: "Classical fits",
};

export const words = (name) => name.replaceAll("_", " ");
export const titled = (name) => name[0].toUpperCase() + words(name.slice(1));
const from = (dictionary) => (name) => (Object.hasOwn(dictionary, name) ? dictionary[name] : titled(String(name)));
export const [kindOf, labelOf, choiceOf] = [KINDS, LABELS, CHOICES].map(from);

export const nameOf = ({ id, name }) => (name === `from job ${id}` ? "made by a job" : (name ?? "unnamed"));

// A description in the API, for a form: with its fields' labels, and without its examples of JSON.
const labelled = (_, name) => (Object.hasOwn(LABELS, name) ? `“${LABELS[name]}”` : name);
export const plain = (text) => text?.replace(/`([^`]*)`/g, labelled).replace(/\s+/g, " ").replace(/(,? such as|:| or)? [[{].*/, ".").replace(/,\.$/, ".");

// The fields that name columns of the table.
export const COLUMN_FIELDS = new Set(["im", "demand", "record", "collapse", "unconverged", "weight", "features", "by", "trials", "failures",
  "probability", "capacity", "censored", "grade", "count", "candidates", "inputs", "output", "magnitude", "distance"]);

// The types of dataset that a field takes, by the field alone or with what holds it. Any other takes a table.
export const DATASET_TYPES = {
  "intensity.dataset": ["records"], records: ["records"], pool: ["table", "records"], hazard: ["hazard"], "Branch.dataset": ["hazard"],
  tree: ["fault_tree"], "CurveReference.dataset": ["curves"],
};

// Objects whose fields exclude each other: the choices, each with its fields. The first field tells which was chosen.
export const ALTERNATIVES = {
  CurveReference: {
    "Median and β": ["median", "beta", "beta_u", "im", "unit"],
    "HCLPF": ["hclpf", "beta_c", "beta", "im", "unit"],
    "Separation of variables": ["reference", "factors", "im", "unit"],
    "A job's curve": ["job", "curve"],
    "A component": ["component", "version"],
    "An imported curve": ["dataset", "curve"],
  },
  ModelSpec: { "An expression": ["expression"], "A surrogate": ["surrogate"], "A structure": ["structure", "output", "scenario"] },
  Failure: { "At or below": ["below"], Above: ["above"] },
};

// A random variable's fields, by its distribution.
export const PARAMETERS = {
  normal: ["mean", "std", "min", "max"], lognormal: ["median", "beta", "mean", "std", "min", "max"], uniform: ["min", "max"],
  gumbel: ["mean", "std", "min", "max"], weibull: ["shape", "scale", "mean", "std", "min", "max"], gutenberg_richter: ["b", "min", "max"],
  constant: ["value"],
};

export const TUPLES = { correlations: ["Variable", "With", "Correlation"], ranges: ["From", "To"], pairs: ["First", "Second"] };
// What the names and the values of a mapping are.
export const KEYS = { events: ["Basic event", "Probability, true or false"], end_states: ["End state", "Its sequences"], stronger: ["Component", "Factor"], tags: ["Tag", "Value"] };
// The fields that take names from the tree, and which.
export const TREE_NAMES = { events: "events", out_of_service: "events", end_states: "sequences", top: "tops", event_tree: "event_trees" };
// In place of the API's description, where that speaks of ids or only repeats the label.
export const HELP = { name: "", dataset: "", method: "", curve: "", decimal: "", layout: "", tree: "An Open-PSA model, or gates that you add here.", records: "In place of simulated motions." };
