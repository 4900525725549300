// Follows common.typ. Page one answers "how much, when, how and why"; the rest proves it.
#show: stationery

#let colours = (offtake: accent, injection: rgb("#e39a12"))
#let faded = (offtake: rgb("#b9c2c6"), injection: rgb("#f1dcb2"))

#let chart(it) = block(breakable: false, above: 6mm, {
  let swatches = colours + (earlier: faded.at(it.legend.first().first()))
  [#heading(level: 2, [#it.title#h(2mm)#text(weight: "regular", small(it.unit))])<front>]
  for (key, name, total, parts) in it.legend {
    box({
      box(rect(width: 2.4mm, height: 2.4mm, radius: 0.5mm, fill: swatches.at(key)))
      [ #name #text(weight: "semibold", total) #small(parts)]
    })
    h(4mm, weak: true)
  }
  let (width, height) = (174mm, 26mm)
  let slot = width / calc.max(it.months.len(), 12)
  let count = it.months.first().bars.len()
  let thick = calc.min(slot * 0.84 / count, 9mm)
  let most = calc.max(1, ..it.months.map(month => month.bars.map(bar => bar.kwh)).flatten())
  let figure-size = if thick < 4mm { 5pt } else { 7pt }
  let label(x, y, span, body) = place(dx: x, dy: y, box(width: span, align(center, body)))
  block(width: width, height: height + 7mm, above: 6mm, below: 0mm, {
    for (column, month) in it.months.enumerate() {
      for (rank, bar) in month.bars.enumerate() {
        let x = slot * (column + 0.5) + thick * (rank - count / 2)
        let layers = ((bar.kwh, colours), (bar.earlier, faded))
        for (kwh, palette) in layers.slice(int(bar.kwh == bar.earlier)) {
          let tall = height * kwh / most
          if kwh > 0 {
            place(dx: x, dy: height - tall, rect(width: thick - 0.3mm, height: tall, fill: palette.at(bar.direction)))
          }
        }
        if bar.label != "" {
          label(x - 5mm, height * (1 - bar.kwh / most) - 2.5mm, thick + 9.7mm, text(size: figure-size, bar.label))
        }
      }
      label(slot * column, height + 1.5mm, slot, text(size: 7.5pt, fill: muted)[#month.name \ #month.year])
    }
    place(dy: height, line(length: slot * it.months.len(), stroke: 0.5pt + muted))
  })
  if it.note != "" { block(above: 1.5mm, small(it.note)) }
})

#let panel(it) = {
  heading(level: 2, it.title)
  block(above: 4mm, facts(it.facts))
  for note in it.at("notes", default: ()) { block(above: 3mm, small(wrapped(note))) }
}

#let side-by-side(..parts) = block(above: 7mm, grid(columns: (1fr, 76mm), column-gutter: 8mm, ..parts))

#payment(data.payment)
#if data.notices.len() > 0 {
  block(above: 4mm, stroke: (left: 1.5pt + accent), inset: (left: 3mm, y: 1mm), data.notices.join(" "))
}

#if data.summary == none {
  for part in data.tables { listing(part) }
  side-by-side(panel(data.ask), panel(data.contract))
} else {
  side-by-side(listing(data.summary, size: 9.5pt, pad: 1.6mm), panel(data.contract))
  if data.chart != none { chart(data.chart) }
  if data.advice.len() > 0 {
    block(above: 5.5mm, breakable: false, grid(
      columns: (1fr, 1.1fr, 1fr), column-gutter: 6mm,
      {
        [#heading(level: 2, data.ask.title)<front>]
        set text(size: 8.5pt)
        set par(spacing: 0.55em, hanging-indent: 3mm)
        for (label, value) in data.ask.facts { par[#text(fill: muted, label)#h(1mm) #wrapped(value)] }
      },
      ..data.advice.map(it => { heading(level: 2, it.title); text(size: 8.5pt, it.text) }),
    ))
  }
  // The advice ends page one where it fits, and else opens page two.
  if data.chart != none {
    context if query(<front>).all(it => it.location().page() == 1) { pagebreak(weak: true) }
  }
  for part in data.tables { listing(part) }
  block(above: 4mm, small(data.glossary.join(linebreak())))
  if data.advice.len() == 0 {
    block(above: 4mm, text(size: 8.5pt, {
      text(weight: "semibold", fill: accent, data.ask.title)
      for (label, value) in data.ask.facts [#h(2mm) #text(fill: muted, label) #wrapped(value)]
    }))
  }
}
