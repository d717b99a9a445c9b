// Prices the form as `pricing quote --quick` would. A value that needs cleaning gets no price here.
(() => {
  const tariff = JSON.parse(document.getElementById("quick-tariff").textContent);
  const form = document.getElementById("quick-form");
  const fields = [...form.querySelectorAll("[data-question]")];
  const areas = new Map(tariff.areas.split(tariff.separator).map((code, position) => [code, position]));
  const money = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

  function answersOf(remarks) {
    const answers = new Map();
    tariff.questions.forEach((question, position) => {
      const text = fields[position].value.trim().normalize("NFC");
      const value = question.number ? Number(text) : text;
      const outside = (range) => range && (value < (range[0] ?? -Infinity) || value > (range[1] ?? Infinity));
      if (text === "") remarks.add(`Give ${question.name} to see a price.`);
      else if (outside(question.valid) || question.blanks.includes(value)) remarks.add(`${text} is not a valid ${question.name}.`);
      else {
        if (outside(question.observed)) remarks.add(question.beyond);
        answers.set(question.name, value);
      }
    });
    return answers.size === fields.length ? answers : null;
  }

  function levelOf(table, value, remarks) {
    if (table.edges) return table.edges.filter((edge) => edge <= value).length;
    const level = table.groups.findIndex((group) => group.includes(value));
    if (level < 0) remarks.add(table.unseen);
    return level < 0 ? table.usual : level;
  }

  function zoneOf(zones, code, remarks) {
    const own = areas.has(code) ? zones.codes.charCodeAt(areas.get(code)) - tariff.first_code : -1;
    if (own >= 0) return own;
    const prefix = [...code].slice(0, zones.prefix_length).join("");
    const known = Object.hasOwn(zones.prefixes, prefix);
    remarks.add(known ? tariff.by_prefix : tariff.by_mean);
    return known ? zones.prefixes[prefix] : zones.relativities.length - 1;
  }

  function technicalOf(cover, answers, remarks) {
    let premium = cover.base_rate;
    for (const table of cover.tables) {
      premium *= table.relativities[levelOf(table, answers.get(table.factor), remarks)];
    }
    const zones = cover.zones;
    if (zones) premium *= zones.relativities[zoneOf(zones, answers.get(zones.column), remarks)];
    return premium + cover.flat_load;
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
