/** @file The kinds of job and what each can do, all learnt from the OpenAPI document. */

import { requestBody, resolve, variantsOf } from "./openapi.js";

/** The kind of job that calculates a plant. A plant is defined by the same fields. */
export const PLANT_KIND = "system";

/** One kind of job, as the schema of its spec describes it. */
class Kind {
  /** Read the extensions that `openapi/document.py` adds to a spec's schema. */
  constructor(name, schema, examples) {
    this.name = name;
    this.schema = schema;
    this.examples = examples;
    this.title = schema["x-title"];
    this.summary = schema["x-summary"];
    /** What its jobs give to other jobs: any of "curves", "surrogate" and "dataset". */
    this.outputs = schema["x-outputs"];
    /** The field that holds the table whose columns the other fields name, if there is one. */
    this.tableField = schema["x-table-field"];
  }

  /** Whether it fits curves to a table. Every such kind can do so for each group, with `by`. */
  get fitsCurvesToTable() {
    return this.outputs.includes("curves") && "by" in this.schema.properties;
  }

  /**
   * Return the fields of a spec that give a dataset to this kind, or undefined if it takes none such.
   *
   * @param {object} dataset The dataset, as the API describes it.
   * @param {string} content Its type, or "equipment" for a table that is an equipment list.
   */
  fieldsGiving(dataset, content) {
    for (const [name, field] of Object.entries(this.schema.properties)) {
      // A table that a kind can do without is only an aid to it, and no place to start from.
      if (content === "table" && !this.schema.required?.includes(name)) continue;
      if (takes(field, content)) return { [name]: dataset.id };
      if (content === "curves" && takesImportedCurve(field)) {
        return { [name]: { dataset: dataset.id, curve: dataset.curves[0] } };
      }
    }
    return undefined;
  }
}

/** Tell whether a field is the id of a dataset with this content. */
function takes(field, content) {
  if (field["x-table-content"]) return field["x-table-content"] === content;
  return field["x-dataset-types"]?.includes(content) ?? false;
}

/** Tell whether a field is a curve, which may be one of a dataset of another tool's curves. */
function takesImportedCurve(field) {
  return variantsOf(field).some((variant) => takes(variant.properties?.dataset ?? {}, "curves"));
}

let kinds;

/** Read the kinds from the route that submits a job. */
function readKinds() {
  const { schema, examples } = requestBody("/v1/jobs", "post");
  return Object.entries(schema.discriminator.mapping).map(([name, $ref]) => {
    const ownExamples = examples.filter((example) => example.value.kind === name);
    return new Kind(name, resolve({ $ref }), ownExamples);
  });
}

/** List the kinds that the server has. */
export function allKinds() {
  kinds ??= readKinds();
  return kinds;
}

/** Return the kind with this name, or undefined if the server has none. */
export function findKind(name) {
  return allKinds().find((kind) => kind.name === name);
}

/** Return what people call a kind. A stored job may be of a kind that the server no longer has. */
export function kindTitle(name) {
  return findKind(name)?.title ?? name;
}

/** Tell whether the jobs of a kind give "curves", a "surrogate" or a "dataset". */
export function kindGives(name, output) {
  return findKind(name)?.outputs.includes(output) ?? false;
}
