package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

const legend = `
Seconds cover all work after Q is built, NewChain included: the best of up to %d runs
that start within %v, each from a new solver. Each solver has a process of its own.
Peers run on one thread and get their matrix already transposed, masked and augmented.
They work %s. The best counts; "b" marks backward.
Sojourn is right within the tolerance, a peer within %g times that. ">" marks a solver
stopped at that time. A speed-up is over the fastest right peer.
Peak memory is that of the whole process during its first solve, Q included.
`

func (o *options) report(w io.Writer, rows []row) {
	var titles, speedups, notes []string
	for _, s := range o.solvers {
		titles = append(titles, s.title)
		if s.method == "auto" {
			speedups = append(speedups, strings.Replace(s.title, "Sojourn", "Speed-up", 1))
		}
	}
	times := [][]string{slices.Concat([]string{"Seconds", "States", "Tolerance"}, titles, speedups)}
	costs := [][]string{slices.Concat([]string{"Products / peak MiB"}, titles)}
	machine := []string{hardware()}
	for _, r := range rows {
		time, cost := []string{r.name, strconv.Itoa(r.states), fmt.Sprint(r.tol)}, []string{r.name}
		var ratios []string
		for i, got := range r.outcomes {
			s := o.solvers[i]
			time, cost = append(time, got.timeCell(s.peer && got.seconds == r.fastest)), append(cost, got.costCell())
			if s.method == "auto" {
				ratios = append(ratios, r.speedup(got))
			}
			machine = appendNew(machine, got.version)
			switch got.status {
			case missing:
				notes = appendNew(notes, fmt.Sprintf("- %s is missing: %s", s.title, got.reason))
			case failed:
				notes = append(notes, fmt.Sprintf("- %s failed on %s: %s", s.title, r.name, got.reason))
			}
		}
		times, costs = append(times, append(time, ratios...)), append(costs, cost)
	}
	writeTable(w, times)
	writeTable(w, costs)
	fmt.Fprintf(w, "%s.\n", strings.Join(machine, "; "))
	directions := strings.Join(o.directions, fmt.Sprintf(", then for up to %v ", o.retry))
	fmt.Fprintf(w, legend, o.repeats, repeatBudget, directions, o.slack)
	if len(notes) > 0 {
		fmt.Fprintf(w, "\n%s\n", strings.Join(notes, "\n"))
	}
}

// speedup compares one of Sojourn's outcomes with the fastest right peer. If a
// peer was stopped sooner than any was right, the ratio is only a lower bound.
func (r *row) speedup(own outcome) string {
	peer, prefix := r.fastest, ""
	for _, o := range r.outcomes {
		if o.direction != "" && o.status == timedOut && o.seconds < peer {
			peer, prefix = o.seconds, ">"
		}
	}
	if own.status != right || math.IsInf(peer, 1) {
		return "–"
	}
	return prefix + rounded(peer/own.seconds) + "×"
}

func (o outcome) timeCell(bold bool) string {
	text := rounded(o.seconds)
	switch o.status {
	case missing:
		return "missing"
	case failed:
		return "failed"
	case timedOut:
		return ">" + text
	case wrong:
		return fmt.Sprintf("%s (wrong: %.8g)", text, o.value)
	}
	if bold {
		text = "**" + text + "**"
	}
	if o.direction == "backward" {
		text += " b"
	}
	return text
}

func (o outcome) costCell() string {
	switch {
	case o.status != right && o.status != wrong:
		return "–"
	case o.peak == 0:
		return fmt.Sprint(o.products, " / –")
	}
	return fmt.Sprintf("%d / %.0f", o.products, float64(o.peak)/(1<<20))
}

// describe is the outcome as a line of the log.
func (o outcome) describe(want float64) string {
	text := o.timeCell(false) + " " + o.reason
	if o.status == right || o.status == wrong {
		text = fmt.Sprintf("%s s, products / MiB %s, value %.12g, off by %.1e",
			rounded(o.seconds), o.costCell(), o.value, math.Abs(o.value-want))
	}
	if o.status == wrong {
		text += ", WRONG"
	}
	return text
}

// rounded formats x ≥ 0 to three significant digits or a whole number, with no exponent.
func rounded(x float64) string {
	if x == 0 {
		return "0"
	}
	return strconv.FormatFloat(x, 'f', max(0, 2-int(math.Floor(math.Log10(x)))), 64)
}

func appendNew(list []string, s string) []string {
	if s == "" || slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}

func writeTable(w io.Writer, lines [][]string) {
	for i, cells := range lines {
		fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | "))
		if i == 0 {
			fmt.Fprintf(w, "|---|%s\n", strings.Repeat("--:|", len(cells)-1))
		}
	}
	fmt.Fprintln(w)
}
