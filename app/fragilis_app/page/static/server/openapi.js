/** @file Reading the server's OpenAPI document, from which the forms are built. */

import { request } from "./requests.js";

let apiDocument;

/** Fetch the document, once. The other functions here need it, so it is loaded before any view. */
export async function loadApiDocument() {
  apiDocument ??= await request("openapi.json");
}

/** Tell whether the document is there. It is not if the server failed to send it. */
export function isApiDocumentLoaded() {
  return apiDocument !== undefined;
}

/** Return a schema with whatever its `$ref` refers to filled in. */
export function resolve(schema) {
  if (!schema.$ref) return schema;
  const name = schema.$ref.split("/").at(-1);
  return { ...apiDocument.components.schemas[name], ...schema };
}

/** List the schemas that a value may follow: the members of a union, or the one. Null is left out. */
export function variantsOf(schema) {
  const resolved = resolve(schema);
  const members = resolved.anyOf ?? resolved.oneOf;
  if (!members) return [resolved];
  return members.flatMap(variantsOf).filter((variant) => variant.type !== "null");
}

/** Return the schemas of a route's query parameters, by name, except for some. */
export function queryParameters(path, method, exceptNames) {
  const schemas = {};
  for (const parameter of apiDocument.paths[path][method].parameters) {
    if (parameter.in === "query" && !exceptNames.includes(parameter.name)) {
      schemas[parameter.name] = parameter.schema;
    }
  }
  return schemas;
}

/** Return the `schema` of a route's JSON body, and its `examples`. */
export function requestBody(path, method) {
  const { schema, examples } =
    apiDocument.paths[path][method].requestBody.content["application/json"];
  return { schema: resolve(schema), examples: Object.values(examples ?? {}) };
}
