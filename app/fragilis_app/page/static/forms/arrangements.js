/** @file How to arrange the fields whose schema does not say enough for a good form. */

/**
 * The objects whose fields exclude each other, by their schema's title. Each way to fill one in has
 * its own fields, of which the first shows that it is the way that was used.
 */
export const EXCLUSIVE_FIELDS = {
  CurveReference: [
    { label: "Median and βR", fields: ["median", "beta", "beta_u", "im", "unit"] },
    { label: "HCLPF", fields: ["hclpf", "beta_c", "beta", "im", "unit"] },
    { label: "Separation of variables", fields: ["reference", "factors", "im", "unit"] },
    { label: "A job's curve", fields: ["job", "curve", "im", "unit"] },
    { label: "A component", fields: ["component", "version"] },
    { label: "An imported curve", fields: ["dataset", "curve", "im", "unit"] },
  ],
  EventGroup: [
    { label: "Its events", fields: ["events", "correlation", "common", "name"] },
    { label: "Columns of the equipment list", fields: ["where", "correlation", "common", "name"] },
  ],
  ModelSpec: [
    { label: "An expression", fields: ["expression"] },
    { label: "A surrogate", fields: ["surrogate"] },
    { label: "A structure", fields: ["structure", "output", "scenario"] },
  ],
  Target: [
    { label: "A ground-motion model", fields: ["scenarios", "model", "periods"] },
    { label: "Its own numbers", fields: ["median", "sigma", "periods"] },
  ],
  Failure: [
    { label: "At or below", fields: ["below"] },
    { label: "Above", fields: ["above"] },
  ],
};

/** The fields of a random variable, by its distribution. */
export const DISTRIBUTION_FIELDS = {
  normal: ["mean", "std", "min", "max"],
  lognormal: ["median", "beta", "mean", "std", "min", "max"],
  uniform: ["min", "max"],
  gumbel: ["mean", "std", "min", "max"],
  weibull: ["shape", "scale", "mean", "std", "min", "max"],
  gutenberg_richter: ["b", "min", "max"],
  constant: ["value"],
};

/** The labels of a tuple's items, by the field that holds such tuples. */
export const TUPLE_LABELS = {
  correlations: ["First variable", "Second variable", "Correlation"],
  ranges: ["From", "To"],
  pairs: ["First record", "Second record"],
};

/** The labels of a mapping's keys and of its values, by the mapping's field. */
export const MAPPING_LABELS = {
  events: ["Basic event", "Probability, true or false"],
  demands: ["Demand", "Its thresholds"],
  end_states: ["End state", "Its sequences"],
  extract: ["Column of names", "Pattern, as {record}-{Sa} *"],
  guessed: ["Field", "What is in doubt"],
  recode: ["Column", "Its values"],
  recoded: ["Value", "Read it as"],
  refits: ["Row of the equipment list", "Its curve"],
  spectral_shape: ["The curves' IM", "Its ratio to the hazard's"],
  stronger: ["Component", "Factor"],
  tags: ["Tag", "Value"],
};

/** The name that chooses the control and the labels of one value of such an object. */
export const MAPPED_VALUE_NAMES = { events: "event", recode: "recoded" };

/** The fields that hold names from the form's tree, each with the sort of name that it takes. */
export const TREE_NAME_FIELDS = {
  events: "events",
  out_of_service: "events",
  end_states: "sequences",
  top: "tops",
  event_tree: "event_trees",
};

/** The labels of the variants of some fields, by their JSON type. */
export const FIELD_VARIANT_LABELS = {
  curves: { object: "A job's curves", array: "One by one" },
  hazard: { array: "Weighted branches" },
  losses: { number: "A share of the value", object: "With scatter" },
  target: { object: "One for all levels", array: "One for each level" },
};

/** The labels of a union's variants, by their JSON type or else by their schema's title. */
export const VARIANT_LABELS = {
  string: "A dataset",
  array: "A list",
  number: "A probability",
  boolean: "True or false",
  InlineTree: "Build it here",
  CurveReference: "A fragility curve",
  SteppedProbability: "Steps by level of shaking",
  RandomFailure: "A mean and an error factor",
  ScaleRange: "A range",
};
