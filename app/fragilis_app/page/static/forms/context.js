/** @file What the controls of one form know of each other, and of the form's table. */

import { request } from "../server/requests.js";
import { formatQuantity } from "../ui/format.js";

/** A header such as "drift (%)" or "drift [%]". A period is not a unit, as in Sa(1.0) or Sa(T1). */
const HEADER = /^(?<name>.*?)(?:\s*[([](?![Tt]\d*[)\]])(?<unit>[^\d()[\]][^()[\]]*)[)\]])?$/s;
const PATTERN_FIELD = /\{([^{}]+)\}/g;

/** Fetch a table's columns. Submitting says what is wrong, so a failure here just gives none. */
async function fetchColumns(tableId) {
  try {
    const dataset = await request(`v1/datasets/${encodeURIComponent(tableId)}`);
    return dataset.columns;
  } catch {
    return [];
  }
}

/** What lets a control follow the other fields of its form, as a menu of columns does the table. */
export class FormContext {
  /** The controls of the form's own fields, by name. */
  controls = new Map();
  /** The columns of the form's table, with those that the form extracts or derives. */
  columns = [];
  /** Whether the form can be sent without a table. */
  isTableOptional = false;
  #tableField;
  #fixedFields;
  #watchers = [];
  #columnsByTable = new Map();

  /** Take the name of the field that holds the table, and the fields that the form does not show. */
  constructor(tableField, fixedFields = {}) {
    this.#tableField = tableField;
    this.#fixedFields = fixedFields;
  }

  /** The id of the form's table, once one is chosen. */
  get tableId() {
    return this.peek(this.#tableField);
  }

  /** Return the value of one of the form's fields, or undefined while it is empty or wrong. */
  peek(name) {
    try {
      return this.#fixedFields[name] ?? this.controls.get(name)?.read();
    } catch {
      return undefined;
    }
  }

  /** Have a function called whenever a field of the form has changed. */
  watch(watcher) {
    this.#watchers.push(watcher);
  }

  /** Keep a control's choices equal to the form's columns, and return the control. */
  offerColumns(control) {
    this.watch(() => {
      control.offer(this.columns.map((column) => [column.name, formatQuantity(column)]));
    });
    return control;
  }

  /** Work out the columns again after a change, and tell the watchers. */
  async update() {
    const { tableId } = this;
    if (tableId && !this.#columnsByTable.has(tableId)) {
      this.#columnsByTable.set(tableId, fetchColumns(tableId));
    }
    const stored = (await this.#columnsByTable.get(tableId)) ?? [];
    const patterns = Object.values(this.peek("extract") ?? {}).join(" ");
    const extractedHeaders = [...patterns.matchAll(PATTERN_FIELD)].map((match) => match[1].trim());
    const newHeaders = new Set([...extractedHeaders, ...Object.keys(this.peek("derive") ?? {})]);
    const derived = [...newHeaders].map((header) => HEADER.exec(header).groups);
    const isReplaced = (column) => derived.some(({ name }) => name === column.name);
    this.columns = [...stored.filter((column) => !isReplaced(column)), ...derived];
    for (const watcher of this.#watchers) watcher();
  }
}
