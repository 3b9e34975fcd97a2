// The part of the world that a canvas shows, in Mercator's projection, and the gestures that move it.
// World coordinates are degrees of longitude, east and north.

const RADIAN = Math.PI / 180;
const MOST_LATITUDE = 89.9; // the pole itself is infinitely far up
const MOST_FITTED_LATITUDE = 85;
const MOST_PIXELS_PER_DEGREE = 40_000;
const TAP_PIXELS = 6;
const KEYS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const rangeOf = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
const northing = (latitude) => Math.asinh(Math.tan(clamp(latitude, -MOST_LATITUDE, MOST_LATITUDE) * RADIAN)) / RADIAN;
const latitudeOf = (y) => Math.atan(Math.sinh(y * RADIAN)) / RADIAN;

export class Viewport {
  x = 0;
  y = 20;
  /** Pixels for a degree of longitude. */
  scale = 1;

  constructor(canvas, onMove, onTap) {
    Object.assign(this, { canvas, onMove });
    const fingers = new Map();
    let travelled = 0;
    const place = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      travelled = fingers.size ? Infinity : 0;
      fingers.set(event.pointerId, place(event));
    };
    canvas.onpointermove = (event) => {
      if (!fingers.has(event.pointerId)) return;
      const before = grip(fingers);
      const after = grip(fingers.set(event.pointerId, place(event)));
      travelled += Math.hypot(after.x - before.x, after.y - before.y);
      this.zoom(after.spread / before.spread, before.x, before.y);
      this.pan(after.x - before.x, after.y - before.y);
    };
    canvas.onpointerup = (event) => fingers.delete(event.pointerId) && travelled < TAP_PIXELS && onTap(...place(event));
    canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
    canvas.ondblclick = (event) => this.zoom(2, ...place(event));
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(2 ** clamp(-event.deltaY / (event.deltaMode ? 8 : 250), -1, 1), ...place(event));
    };
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in KEYS) this.pan(...KEYS[event.key]);
      else if ("+=-".includes(event.key)) this.zoom(event.key === "-" ? 0.5 : 2);
      else return;
      event.preventDefault();
    };
  }

  get width() {
    return this.canvas.clientWidth;
  }

  get height() {
    return this.canvas.clientHeight;
  }

  /** West, south, east and north of the view, or of so many times its size. */
  box(times = 1) {
    const [across, up] = [this.width, this.height].map((pixels) => (times * pixels) / 2 / this.scale);
    return [this.x - across, latitudeOf(this.y - up), this.x + across, latitudeOf(this.y + up)];
  }

  /** Pixels of some longitudes and latitudes, on the turn of the globe that is nearest. */
  project(points, turn = 360 * Math.round((this.x - points[0][0]) / 360)) {
    const [left, top] = [this.width / 2, this.height / 2];
    return points.map(([longitude, latitude]) => [
      left + (longitude + turn - this.x) * this.scale,
      top - (northing(latitude) - this.y) * this.scale,
    ]);
  }

  /** The turns of the globe on which to draw an outline, the nearest first. A wide one shows on several. */
  turnsOf(points) {
    const [west, east] = rangeOf(points.map(([longitude]) => longitude));
    const nearest = 360 * Math.round((this.x - (west + east) / 2) / 360);
    const [left, , right] = this.box();
    return [nearest, ...[nearest - 360, nearest + 360].filter((turn) => west + turn < right && east + turn > left)];
  }

  /** Pixels for a nautical mile at the middle of the view. */
  get pixelsPerMile() {
    return this.scale / 60 / Math.cos(latitudeOf(this.y) * RADIAN);
  }

  /** The longitude and the latitude at a pixel. */
  placeAt(left, top) {
    const east = this.x + (left - this.width / 2) / this.scale;
    return [east - 360 * Math.round(east / 360), latitudeOf(this.y - (top - this.height / 2) / this.scale)];
  }

  pan(right, down) {
    this.moveTo(this.x - right / this.scale, this.y + down / this.scale, this.scale);
  }

  /** What lies at that pixel stays there. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const scale = this.allowed(this.scale * factor);
    const nearer = 1 / this.scale - 1 / scale;
    this.moveTo(this.x + (left - this.width / 2) * nearer, this.y - (top - this.height / 2) * nearer, scale);
  }

  /** Show all these points, and at least so many degrees. The last degrees before a pole would crowd out the rest. */
  fit(points, leastDegrees) {
    const xs = points.map(([longitude]) => longitude - 360 * Math.round((longitude - points[0][0]) / 360));
    const most = Math.max(MOST_FITTED_LATITUDE, rangeOf(points.map(([, latitude]) => Math.abs(latitude)))[0]);
    const ys = points.map(([, latitude]) => northing(clamp(latitude, -most, most)));
    const [[west, east], [south, north]] = [xs, ys].map(rangeOf);
    const scale = Math.min(this.width / (east - west + leastDegrees), this.height / (north - south + leastDegrees));
    this.moveTo((west + east) / 2, (south + north) / 2, 0.8 * scale);
  }

  allowed(scale) {
    return clamp(scale, this.width / 360, MOST_PIXELS_PER_DEGREE);
  }

  moveTo(x, y, scale) {
    const most = northing(MOST_LATITUDE);
    Object.assign(this, { x: x - 360 * Math.round(x / 360), y: clamp(y, -most, most), scale: this.allowed(scale) });
    this.onMove();
  }
}

/** The middle of one or two fingers, and how far apart they are. */
function grip(fingers) {
  const [[x, y], [otherX, otherY] = [x, y]] = fingers.values();
  return { x: (x + otherX) / 2, y: (y + otherY) / 2, spread: Math.hypot(x - otherX, y - otherY) || 1 };
}
