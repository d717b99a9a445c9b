// Prices the form as `pricing quote --quick` would. A value that needs cleaning gets no price here.
(() => {
  const tariff = JSON.parse(document.getElementById("quick-tariff").textContent);
  const form = document.getElementById("quick-form");
  const fields = [...form.querySelectorAll("[data-question]")];
  const areas = new Map(tariff.areas.split(tariff.separator).map((code, position) => [code, position]));
  const money = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
  const outside = (value, range) => range && (value < (range[0] ?? -Infinity) || value > (range[1] ?? Infinity));
  const within = (value, least, most) => Math.min(Math.max(value, least), most);

  function answersOf(remarks) {
    const answers = new Map();
    tariff.questions.forEach((question, position) => {
      const text = fields[position].value.trim().normalize("NFC");
      const value = question.number ? Number(text) : text;
      const invalid = outside(value, question.valid) || question.blanks.includes(value) || (question.positive && value <= 0);
      // A browser gives no text for a mistyped number, which must not pass for a blank.
      if (fields[position].validity.badInput) remarks.add(`${question.name} is not a number.`);
      else if (text === "" && question.optional) answers.set(question.name, null);
      else if (text === "") remarks.add(`Give ${question.name} to see a price.`);
      else if (invalid) remarks.add(`${text} is not a valid ${question.name}.`);
      else answers.set(question.name, value);
    });
    return answers.size === fields.length ? answers : null;
  }

  // The level's number and, on a curve, the share of the way to the next knot.
  function placeOf(axis, value, remarks) {
    if (axis.groups) {
      const level = axis.groups.findIndex((group) => group.includes(value));
      if (level < 0) remarks.add(axis.unseen);
      return [level < 0 ? axis.otherwise : level, 0];
    }
    if (outside(value, axis.known)) remarks.add(axis.beyond);
    const level = (axis.edges ?? axis.knots.slice(1, -1)).filter((edge) => edge <= value).length;
    if (axis.edges) return [level, 0];
    const [x, start, end] = [value, ...axis.knots.slice(level, level + 2)].map(axis.scale === "log" ? Math.log : Number);
    return [level, within((x - start) / (end - start), ...axis.shares)];
  }

  function relativitiesOf(table, answers, remarks) {
    let corners = [[0, 1]];
    for (const axis of table.axes) {
      const [level, share] = placeOf(axis, answers.get(axis.factor), remarks);
      const ends = share ? [[level, 1 - share], [level + 1, share]] : [[level, 1]];
      corners = corners.flatMap(([cell, weight]) => ends.map(([end, own]) => [cell + end * axis.stride, weight * own]));
    }
    return [table.frequency, table.severity].map((part) => {
      const log = corners.reduce((sum, [cell, weight]) => sum + weight * Math.log(part[cell]), 0);
      return corners.length > 1 ? Math.exp(within(log, -tariff.log_limit, tariff.log_limit)) : part[corners[0][0]];
    });
  }

  function netShareOf(sizes, severity, answers, remarks) {
    const [deductible, ...limits] = sizes.amounts.map((amount) => {
      const given = answers.get(amount.name);
      if (given === null && amount.blank) remarks.add(amount.remark);
      return given ?? amount.blank ?? Infinity;
    });
    const limit = Math.min(...limits);
    if (deductible < 0 || deductible >= limit) {
      remarks.add("The deductible must be 0 or more, and below the limit.");
      return NaN;
    }
    const [low, high] = [deductible / severity, limit / severity].map((x) => {
      const { knots, limited_means: means } = sizes;
      const next = knots.findIndex((knot) => knot > x);
      if (next < 0) return means.at(-1);
      return means[next - 1] + ((means[next] - means[next - 1]) / (knots[next] - knots[next - 1])) * (x - knots[next - 1]);
    });
    if (high - low <= tariff.least_share) remarks.add(tariff.nothing_covered);
    return Math.max(high - low, tariff.least_share);
  }

  function zoneOf(zones, code, remarks) {
    const own = areas.has(code) ? zones.codes.charCodeAt(areas.get(code)) - tariff.first_code : -1;
    if (own >= 0) return own;
    const prefix = [...code].slice(0, zones.prefix_length).join("");
    const known = Object.hasOwn(zones.prefixes, prefix);
    remarks.add(known ? tariff.by_prefix : tariff.by_mean);
    return known ? zones.prefixes[prefix] : zones.frequency.length - 1;
  }

  function technicalOf(cover, answers, remarks) {
    const relativities = cover.tables.map((table) => relativitiesOf(table, answers, remarks));
    if (cover.zones) {
      const zone = zoneOf(cover.zones, answers.get(cover.zones.column), remarks);
      relativities.push([cover.zones.frequency[zone], cover.zones.severity[zone]]);
    }
    const frequency = relativities.reduce((product, pair) => product * pair[0], cover.base_frequency);
    const severity = relativities.reduce((product, pair) => product * pair[1], cover.base_severity);
    return frequency * severity * (cover.sizes ? netShareOf(cover.sizes, severity, answers, remarks) : 1) + cover.flat_load;
  }

  function withLoadings(technical) {
    const terms = tariff.commercial;
    if (!terms) return technical;
    const loaded = technical * (1 + terms.safety_loading) + terms.fixed_expense;
    return Math.max(loaded / (1 - terms.variable_expense - terms.commission), terms.minimum_premium) * (1 + terms.tax);
  }

  function show(cell, amount) {
    cell.textContent = Number.isFinite(amount) ? money.format(amount) : "–";
    cell.dataset.amount = amount;
  }

  function price() {
    const remarks = new Set();
    const answers = answersOf(remarks);
    const technical = tariff.covers.map((cover) => (answers ? technicalOf(cover, answers, remarks) : NaN));
    const total = technical.reduce((sum, premium) => sum + premium, 0);
    [...document.getElementById("quick-prices").rows].forEach((row, position) => {
      show(row.cells[1], technical[position]);
      show(row.cells[2], (technical[position] / total) * withLoadings(total));
    });
    show(document.getElementById("quick-total"), withLoadings(total));
    const box = document.getElementById("quick-remarks");
    box.textContent = [...remarks].join("; ");
    box.hidden = remarks.size === 0;
  }

  form.addEventListener("input", price);
  form.addEventListener("submit", (event) => event.preventDefault());
  price();
})();
