// The two charts. Plotly reads markup in its strings, so of a message's text only satellites' names reach it.

import { gpsTime, isNumber } from "./format.js";

const [BLUE, VERMILION, ORANGE, BLACK, GREY] = ["#0072b2", "#d55e00", "#e69f00", "#1a1a1a", "#767676"];
const ROLES = [
  { name: "unseen", colour: "#ffffff" },
  { name: "visible", colour: "#d9d9d9", symbol: "circle", size: 8 },
  { name: "chosen", colour: "#3d9bd6", symbol: "square", size: 11 },
  { name: "reference", colour: "#7a2100", symbol: "diamond", size: 13 },
];
const SATELLITE = /^[A-Z][0-9]{2}$/;
const CONFIG = { displayModeBar: false, responsive: true };
const FONT = { family: "system-ui, sans-serif", size: 12, color: BLACK };
const GRID = "#e4e4e4";
const PANEL_PX = { sigma: 170, latency: 100, row: 11, gap: 30, labels: 40, top: 26, bottom: 6 };
const TICKS = 6;
const NAME_DEG = 18; // about the width of a name in the sky

export function drawSky(element, answer) {
  const role = (name) => (answer.references.includes(name) ? 3 : answer.satellites.includes(name) ? 2 : 1);
  // The radius is the angle from the zenith.
  const satellites = answer.sky
    .map(([azimuthDeg, elevationDeg], index) => ({ name: answer.visible[index], azimuthDeg, r: 90 - elevationDeg }))
    .filter(({ name }) => SATELLITE.test(name));
  const rimDeg = Math.max(90, ...satellites.map(({ r }) => r)) + 8;
  const traces = [1, 2, 3].map((number) => {
    const own = satellites.filter(({ name }) => role(name) === number);
    const { name, colour, symbol, size } = ROLES[number];
    return {
      type: "scatterpolar", mode: "markers+text", name, cliponaxis: false, textposition: own.map((satellite) => freeSide(satellite, satellites)),
      r: own.map(({ r }) => r), theta: own.map(({ azimuthDeg }) => azimuthDeg), text: own.map(({ name }) => name),
      textfont: number > 1 ? { size: 11, weight: "bold" } : { size: 10, color: GREY },
      marker: { color: colour, symbol, size, line: { color: BLACK, width: 0.6 } },
    };
  });
  const layout = {
    font: FONT, margin: { l: 36, r: 40, t: 26, b: 30 }, legend: { orientation: "h", y: -0.08 },
    polar: {
      angularaxis: {
        rotation: 90, direction: "clockwise", showline: false, ticks: "", gridcolor: GRID,
        tickvals: [0, 90, 180, 270], ticktext: ["ahead", "right", "behind", "left"],
      },
      radialaxis: {
        range: [0, rimDeg], angle: 90, tickangle: 90, showline: false, ticks: "", gridcolor: "#ccc",
        tickvals: [30, 60, 90], ticktext: ["60°", "30°", "0°"], tickfont: { size: 10, color: GREY }, layer: "below traces",
      },
    },
  };
  const look = lookTraces(answer.settings?.radar ?? {}, rimDeg);
  return Plotly.react(element, [...look, ...traces], layout, { ...CONFIG, staticPlot: true });
}

// A name goes above its marker, unless the nearest neighbour is above it.
function freeSide(satellite, satellites) {
  const place = ({ r, azimuthDeg }) => [Math.sin, Math.cos].map((part) => r * part((azimuthDeg * Math.PI) / 180));
  const [x, y] = place(satellite);
  const near = satellites
    .filter((other) => other !== satellite)
    .map((other) => [place(other)[0] - x, place(other)[1] - y])
    .filter(([dx, dy]) => Math.hypot(dx, dy) < NAME_DEG)
    .sort((one, other) => Math.hypot(...one) - Math.hypot(...other));
  return near.length && near[0][1] > 0 ? "bottom center" : "top center";
}

function lookTraces({ look_deg: lookDeg, dihedral_deg: dihedralDeg }, rimDeg) {
  if (!isNumber(lookDeg) || !isNumber(dihedralDeg)) return [];
  return [
    {
      type: "scatterpolar", mode: "lines+markers", name: `look: θ ${lookDeg.toFixed(1)}°, ψ ${dihedralDeg.toFixed(1)}°`,
      r: [0, rimDeg], theta: [dihedralDeg, dihedralDeg], line: { color: ORANGE, width: 3 }, cliponaxis: false,
      marker: { symbol: "arrow", angleref: "previous", size: [0, 16], color: ORANGE, opacity: 1 },
    },
    {
      type: "scatterpolar", mode: "markers", name: "its axis, upward", r: [lookDeg], theta: [dihedralDeg + 180],
      marker: { symbol: "star", size: 16, color: ORANGE, line: { color: BLACK, width: 0.6 } },
    },
  ];
}

// The axis counts answers and is labelled with their times, since those may stand still or go back.
export function drawTimeline(element, history) {
  const times = history.t_gps_s.map(gpsTime);
  const names = Object.keys(history.roles);
  const line = (y, name, style, yaxis, legend) => ({
    y, name, yaxis, legend, mode: times.length > 1 ? "lines" : "markers", line: { width: 1.5, ...style },
    marker: { color: style.color }, text: times, hovertemplate: "%{y:.4~r}  %{text}",
  });
  // A slice's lowest and highest value bound a band, so that no peak is lost.
  const band = ({ low, high }, name, color, yaxis, legend) => [
    { ...line(low, name, { color, width: 0.5 }, yaxis, legend), showlegend: false, hoverinfo: "skip", hovertemplate: null },
    { ...line(high, name, { color }, yaxis, legend), fill: high.includes(null) ? "none" : "tonexty", fillcolor: `${color}30` },
  ];
  const traces = [
    ...band(history.sigma_h_full_m, "chosen (sigma_h_full_m)", VERMILION, "y3", "legend"),
    ...band(history.sigma_h_all_m, "all candidates (sigma_h_all_m)", BLUE, "y3", "legend"),
    {
      type: "heatmap", yaxis: "y2", y: names, z: names.map((name) => [...history.roles[name]].map(Number)),
      zmin: 0, zmax: 3, colorscale: ROLES.map(({ colour }, number) => [number / 3, colour]),
      showscale: false, ygap: 1, hoverinfo: "skip",
    },
    ...ROLES.slice(1).map(({ name, colour }) => ({
      y: [null], name, legend: "legend2", mode: "markers", marker: { color: colour, symbol: "square", size: 10 },
    })),
    ...band(history.latency_us, "in the node", BLUE, "y", "legend3"),
    line(history.budget_us.high, "budget", { color: BLACK, dash: "dash" }, "y", "legend3"),
  ];
  return Plotly.react(element, traces, timelineLayout(times, names.length), CONFIG);
}

function timelineLayout(times, rows) {
  const { sigma, latency, row, gap, labels, top, bottom } = PANEL_PX;
  const usage = Math.max(rows * row, 60);
  const total = latency + usage + sigma + 2 * gap + labels;
  const [low, middle, high] = [[0, usage], [total - sigma - gap - latency, total - sigma - gap], [total - sigma, total]]
    .map((ends) => ends.map((px) => px / total));
  const axis = (domain, text) => ({ domain, title: { text, font: { size: 12 } }, gridcolor: GRID, fixedrange: true, zeroline: false });
  const logAxis = (domain, text) => ({ ...axis(domain, text), type: "log", minorloglabels: "complete", tickformat: ",~r", nticks: 6 });
  const legend = ([, y]) => ({ orientation: "h", x: 1, xanchor: "right", y, yanchor: "bottom", traceorder: "normal", itemclick: false, itemdoubleclick: false });
  const ticks = [...new Set(Array.from({ length: TICKS }, (_, n) => Math.floor(((n + 0.5) * times.length) / TICKS)))];
  const seconds = ticks.map((index) => times[index].slice(0, 19));
  const digits = new Set(seconds).size < seconds.length ? 23 : 19;
  return {
    font: FONT, height: total + top + bottom, margin: { l: 70, r: 10, t: top, b: bottom, autoexpand: false }, hovermode: "x",
    xaxis: {
      ...axis([0, 1], "GPS time"), range: [-0.5, times.length - 0.5],
      tickvals: ticks, ticktext: ticks.map((index) => times[index].slice(11, digits)),
    },
    yaxis: logAxis(middle, "Latency (µs)"),
    yaxis2: { ...axis(low, "In use"), type: "category", autorange: "reversed", dtick: 1, showgrid: false, tickfont: { size: 9 } },
    yaxis3: logAxis(high, "σ_h (m)"),
    legend: legend(high), legend2: legend(low), legend3: legend(middle),
  };
}
