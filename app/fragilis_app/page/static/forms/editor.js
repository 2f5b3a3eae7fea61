/** @file The form for one request, such as a job's spec: as fields, and as JSON. */

import { mayWrite } from "../server/session.js";
import { actionButton, alertBox, reportingTo } from "../ui/alerts.js";
import { button, fill, make, row } from "../ui/elements.js";
import { field } from "../ui/fields.js";
import { fieldLabel } from "../ui/words.js";
import { readFields } from "./collections.js";
import { FormContext } from "./context.js";
import { fieldControls } from "./controls.js";
import { Draft } from "./drafts.js";
import { clearWrongFields, findWrongField, markWrongField } from "./field-errors.js";
import { InputMistake } from "./inputs.js";

/** The fields that prepare the table, which have a section of their own. */
const SHAPING_FIELDS = ["extract", "derive", "where", "by", "recode"];

/** Make a section of a form that shows only its title until it is open. */
function foldedSection(title, content, isOpen = false) {
  return make("details", { open: isOpen }, make("summary", {}, title), content);
}

/** Tell whether a value says no more than leaving its field out would. */
export function isDefault(value, property) {
  const json = JSON.stringify(value);
  return json === JSON.stringify(property.default) || json === "[]" || json === "{}";
}

/** A form that is built from a schema. `makeEditor` describes its settings. */
class Editor {
  element = make("form.card", { novalidate: true });
  #box = alertBox();
  #settings;
  #context;
  #jsonInput;
  #draft;

  /** Build the form, and follow what the user does in it. */
  constructor(settings) {
    this.#settings = { firstFields: [], fixedFields: {}, ...settings };
    const submit = reportingTo(this.#box, () => this.#submit());
    this.element.addEventListener("submit", submit);
    this.element.addEventListener("change", () => {
      clearWrongFields(this.element);
      this.#saveDraft();
      this.#update();
    });
    this.element.addEventListener("input", () => {
      // A message that went only on leaving the field would move the button that is being pressed.
      clearWrongFields(this.element);
      this.#saveDraft();
    });
    const { start, fixedFields, submitLabel } = this.#settings;
    this.#build(start);
    const identity = [submitLabel, fixedFields, settings.editsStored || start];
    this.#draft = new Draft(identity, this.#context.controls);
    this.#restoreDraft();
  }

  /** Keep what the form holds. */
  #saveDraft() {
    this.#draft.save(this.#context.controls);
  }

  /** Build the form as the user left it, if they have typed into it before. */
  #restoreDraft() {
    const restored = this.#draft.restoreValues();
    if (!restored) return;
    try {
      this.#build(restored.values);
    } catch {
      return; // it is from before an upgrade of the server
    }
    this.#draft.restoreMistaken(this.#context.controls);
    this.#update();
    const startAgain = () => {
      this.#draft.forget();
      this.#build(this.#settings.start);
    };
    const labels = restored.overtaken.map((name) => `“${fieldLabel(name)}”`).join(", ");
    const conflict =
      labels &&
      alertBox(`Someone has since changed ${labels}. Their change is shown in place of yours.`);
    const note = make("small", {}, "This form holds what you typed into it earlier.");
    this.element.prepend(make("div", {}, row(note, button("Start again", startAgain)), conflict));
  }

  /** Build all the controls anew, with these values. */
  #build(values) {
    const { schema, tableField, fixedFields } = this.#settings;
    const isShown = (name) => !Object.hasOwn(fixedFields, name);
    const shownValues = Object.fromEntries(
      Object.entries(values).filter(([name]) => isShown(name)),
    );
    const unknownName = Object.keys(shownValues).find((name) => !(name in schema.properties));
    if (unknownName) throw new Error(`There is no field "${unknownName}". Take it out.`);

    const names = Object.keys(schema.properties).filter(isShown);
    const context = new FormContext(tableField, fixedFields);
    context.isTableOptional = Boolean(this.#settings.isTableOptional);
    context.controls = fieldControls(schema, names, shownValues, context, { showsHelp: true });
    this.#context = context;
    const sections = this.#fieldSections(names, shownValues);
    fill(this.element, sections, this.#jsonSection(), this.#box, this.#submitRow());
    this.#update();
  }

  /** Lay the fields out: the main ones in the open, and the others in folded sections. */
  #fieldSections(names, values) {
    const { schema, firstFields } = this.#settings;
    const ordinary = names.filter((name) => ![...SHAPING_FIELDS, "name", "seed"].includes(name));
    const changed = ordinary.filter(
      (name) => name in values && !isDefault(values[name], schema.properties[name]),
    );
    const prominent = new Set([...firstFields, ...(schema.required ?? []), ...changed]);
    const main = [...prominent].filter((name) => ordinary.includes(name));
    const others = ordinary.filter((name) => !prominent.has(name));

    const hasShaping = SHAPING_FIELDS.some((name) => names.includes(name));
    const hasMore = others.length > 0 || names.includes("seed");
    const usesShaping = SHAPING_FIELDS.some((name) => name in values);
    return [
      this.#grid(firstFields.includes("name") ? ["name", ...main] : [...main, "name"]),
      hasShaping &&
        foldedSection("Derive, filter and group", this.#grid(SHAPING_FIELDS), usesShaping),
      hasMore && foldedSection("More fields", this.#grid([...others, "seed"])),
    ];
  }

  /** Set some fields side by side, leaving out those that the form does not have. */
  #grid(names) {
    const elements = names.map((name) => this.#context.controls.get(name)?.element);
    return make("div.grid.medium", {}, elements);
  }

  /** Make the section in which the user can read the request as JSON, or paste another. */
  #jsonSection() {
    this.#jsonInput = make("textarea", { rows: 12, spellcheck: "false" });
    // The fields would otherwise overwrite what the user has typed here.
    this.#jsonInput.addEventListener("change", (event) => event.stopPropagation());
    const useButton = actionButton("Use this JSON", this.#box, () => {
      try {
        this.#build(JSON.parse(this.#jsonInput.value));
        this.#saveDraft();
      } catch (error) {
        throw new Error(`This JSON cannot be used: ${error.message}`);
      }
    });
    return foldedSection("As JSON", [
      field("The same fields as JSON", this.#jsonInput),
      row(useButton),
    ]);
  }

  /** Make the button that submits the form. */
  #submitRow() {
    // Leaving a field can move the button from under the pointer, between the press and the
    // release. So the field keeps the focus until the click is complete.
    const onmousedown = (event) => event.preventDefault();
    const onclick = (event) => {
      if (event.detail > 0) event.currentTarget.focus();
    };
    return row(
      make(
        "button.primary",
        { disabled: !mayWrite(), onmousedown, onclick },
        this.#settings.submitLabel,
      ),
      !mayWrite() && make("small", {}, "Your role lets you read, but not run or change anything."),
    );
  }

  /** Read the whole request from the controls. */
  #read() {
    return { ...readFields(this.#context.controls), ...this.#settings.fixedFields };
  }

  /** Return the mistake of the first required field that a request lacks, if it lacks one. */
  #findMissingField(fields) {
    for (const [name, control] of this.#context.controls) {
      if (control.isRequired && !(name in fields)) {
        return new InputMistake(
          `“${fieldLabel(name, this.#settings.schema.title)}” is needed.`,
          control.element,
        );
      }
    }
    return undefined;
  }

  /** Bring the controls and the JSON up to date after a change, and tell the form's owner. */
  async #update() {
    await this.#context.update();
    let fields;
    let mistake;
    try {
      fields = this.#read();
      mistake = this.#findMissingField(fields);
    } catch (error) {
      mistake = error;
    }
    if (fields && document.activeElement !== this.#jsonInput) {
      this.#jsonInput.value = JSON.stringify(fields, null, 2);
    }
    this.#settings.onChange?.(fields, mistake);
  }

  /** Send the request. An error about one field is shown there, and any other is thrown. */
  async #submit() {
    clearWrongFields(this.element);
    try {
      const fields = this.#read();
      const missing = this.#findMissingField(fields);
      if (missing) throw missing;
      const isHeldBack = (await this.#settings.onSubmit(fields)) === false;
      if (this.#settings.emptiesOnceSent && !isHeldBack) this.#draft.forget();
    } catch (error) {
      const wrongField = findWrongField(error, this.#context.controls);
      if (!wrongField) throw error;
      markWrongField(wrongField, error.message);
    }
  }
}

/**
 * Make a form for the fields of a schema, and return its element.
 *
 * @param {object} settings.schema
 * @param {object} settings.start The values to start with.
 * @param {string[]} [settings.firstFields] The fields to show in the open, in this order. Those
 *   that are required, or that `start` changes, follow them.
 * @param {object} [settings.fixedFields] Values that are sent, but not shown.
 * @param {string} [settings.tableField] The field whose table gives the columns to choose from.
 * @param {boolean} [settings.isTableOptional] Whether columns are typed, since it may be missing.
 * @param {boolean} [settings.editsStored] Whether it starts from something that others may change.
 * @param {boolean} [settings.emptiesOnceSent] Whether what was typed is dropped once it is sent.
 * @param {string} settings.submitLabel
 * @param {function} settings.onSubmit Takes the fields, and sends them to the server. It
 *   returns false if it has asked the user a question instead.
 * @param {function} [settings.onChange] Takes the fields, if they can be read, and any mistake.
 */
export function makeEditor(settings) {
  return new Editor(settings).element;
}
