/** @file A job's charts of curves under tabs, with the figures and warnings that go with each tab. */

import { alertBox } from "../ui/alerts.js";
import { chart } from "../ui/charts.js";
import { fill, make } from "../ui/elements.js";
import { formatCount } from "../ui/format.js";
import { tabs } from "../ui/tabs.js";
import { isNote, isWarning, noticeList } from "../ui/warnings.js";
import { chartLabel } from "../ui/words.js";
import { leadingFigures } from "./leading-figures.js";

const MIN_CHART_HEIGHT = 340;
/** A job with groups and more curves than this opens on its first group, and not on all of them. */
const MAX_CURVES_TOGETHER = 7;

/** Return the group whose own chart has this name, or undefined if the chart is the whole job's. */
function groupOfChart(view, chartName) {
  return Object.hasOwn(view.groups, chartName) ? view.groups[chartName] : undefined;
}

/** List the curves of a group, under their short names, or all the curves if there is no group. */
function curvesOf(view, group) {
  if (!group) return view.curves;
  const curves = group.curves.map((position) => view.curves[position]);
  return curves.map((curve) => ({ ...curve, label: curve.name_in_group }));
}

/** List the notices that a group's tab leaves out, since they are about another group's curves. */
function noticesOfOtherGroups(view, group) {
  if (!group) return [];
  const otherGroups = Object.values(view.groups).filter((other) => other !== group);
  return otherGroups.flatMap((other) => other.warnings).map((position) => view.warnings[position]);
}

/**
 * Make the parts that show a job's curves. Choosing a group's tab narrows all of them to that group.
 *
 * @param {object} view The server's `JobView`.
 * @param {string} [options.startChart] The name of the chart to open, if the job has it.
 * @param {function} [options.underChart] Takes a chart's name, and makes what stands under it.
 * @param {function} [options.onChoose] Takes the chosen chart's name, and the curves that it shows.
 * @param {function} [options.fetchChart] Takes the name of a chart that the view lacks, and gives it.
 * @returns {object} The elements `charts`, `figures`, `warnings` and `notes`, for a view to place.
 */
export function curveTabs(view, { startChart, underChart, onChoose, fetchChart } = {}) {
  const figures = make("div");
  const warnings = make("div");
  const notes = make("div");
  // The server sends the charts of the first groups, and the others are fetched when chosen.
  const laterGroups = fetchChart ? Object.keys(view.groups) : [];
  const chartNames = [...new Set([...Object.keys(view.charts), ...laterGroups])];
  const hasGroups = Object.keys(view.groups).length > 0;

  /** Fill the figures, the warnings and the notes for one tab, and return its chart. */
  function showTab(chartName) {
    const group = groupOfChart(view, chartName);
    const curves = curvesOf(view, group);
    const elsewhere = new Set(noticesOfOtherGroups(view, group));
    const notices = view.warnings.filter((notice) => !elsewhere.has(notice));
    const hiddenCount = [...elsewhere].filter(isWarning).length;
    const hint = `Other groups have ${formatCount(hiddenCount, "warning")}, under their own tabs.`;

    fill(figures, leadingFigures(curves, view.im, notices));
    fill(
      warnings,
      noticeList(notices.filter(isWarning)),
      hiddenCount > 0 && make("small", {}, hint),
    );
    fill(notes, noticeList(notices.filter(isNote)));
    onChoose?.(chartName, curves);
    return [drawChart(chartName), underChart?.(chartName)];
  }

  /** Make one of the charts, or a place that will hold it. */
  function drawChart(chartName) {
    const draw = (spec) => chart({ ...spec, height: Math.max(spec.height, MIN_CHART_HEIGHT) });
    if (Object.hasOwn(view.charts, chartName)) return draw(view.charts[chartName]);
    const place = make("div");
    fetchChart(chartName).then(
      (spec) => fill(place, draw(spec)),
      (error) => fill(place, alertBox(error.message)),
    );
    return place;
  }

  /** Return the label of a chart's tab. A group's chart is named by the group's label. */
  function tabLabel(chartName) {
    if (groupOfChart(view, chartName)) return chartName;
    return hasGroups ? "All groups" : chartLabel(chartName);
  }

  const pages = chartNames.map((name) => ({ label: tabLabel(name), build: () => showTab(name) }));
  const usualIndex = hasGroups && view.curves.length > MAX_CURVES_TOGETHER ? 1 : 0;
  const startIndex = chartNames.includes(startChart) ? chartNames.indexOf(startChart) : usualIndex;
  return { charts: tabs("Chart", pages, startIndex), figures, warnings, notes };
}
