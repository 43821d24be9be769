// Paper runs the four experiments of G. Masetti and L. Robol, "Computing
// performability measures in Markov chains by means of matrix functions"
// (arXiv:1803.06322), by Arnoldi's method with quadrature restarts. It prints
// each value and its error bound beside the reference value.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"text/tabwriter"
	"time"

	"github.com/sojourn-go/sojourn/measures"
)

type experiment struct {
	name      string
	system    system
	measure   func(reward []float64) measures.Measure
	time      float64
	reference float64
}

var experiments = []experiment{
	{"1. queue: length at t = 1", queue{1 << 20, 0.6, 0.4, false}, measures.Instantaneous, 1, 0.510345487730749274},
	{"   its integral over [0, 1]", queue{1 << 20, 0.6, 0.4, false}, measures.Cumulative, 1, 0.267991697650302149},
	{"2. telecom: time detecting, N = 16384", telecom{16384, 0}, measures.Cumulative, 20, 12.85759051306569},
	{"   all working at first, N = 1024", telecom{1024, 1024}, measures.Cumulative, 20, 19.988650412873397},
	{"   all working at first, N = 16384", telecom{16384, 16384}, measures.Cumulative, 20, 19.9992931136},
	{"3. attack: time secure, N = 50", attack{50}, measures.Cumulative, 40, 1.6525212228008743},
	{"   N = 250", attack{250}, measures.Cumulative, 40, 0.7002021263763188},
	{"   N = 500", attack{500}, measures.Cumulative, 40, 0.48868286353516405},
	{"4. slower queue: length at t = 1", queue{1 << 20, 0.4, 0.6, false}, measures.Instantaneous, 1, 0.31034548773074927},
	{"   its derivative by the arrival rate", queue{1 << 20, 0.4, 0.6, true}, measures.Instantaneous, 1, 0.79804442869447344},
	{"   that of its integral", queue{1 << 20, 0.4, 0.6, true}, measures.Cumulative, 1, 0.42619844397467229},
}

func main() {
	if err := run(context.Background(), os.Stdout, experiments); err != nil {
		log.Fatal(err)
	}
}

// run prints the table, and fails if a value disagrees with its reference.
func run(ctx context.Context, out io.Writer, experiments []experiment) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "experiment\tstates\tvalue\terror\treference\tproducts\tseconds")
	for _, e := range experiments {
		m, err := e.system.build(ctx)
		if err != nil {
			return err
		}
		start := time.Now()
		got, err := e.solve(ctx, m)
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		fmt.Fprintf(table, "%s\t%d\t%.12g\t%.1e\t%.12g\t%d\t%.3f\n",
			e.name, m.q.Dim(), got.Value, got.Error, e.reference, got.Products, time.Since(start).Seconds())
		// The shortest reference has twelve digits.
		if math.Abs(got.Value-e.reference) > got.Error+5e-12*e.reference {
			return fmt.Errorf("%s: the value disagrees with the reference", e.name)
		}
	}
	return nil
}

func (e experiment) solve(ctx context.Context, m *model) (measures.Estimate, error) {
	chain, err := measures.NewChain(m.q, m.initial, &measures.Settings{Method: measures.Krylov})
	if err != nil {
		return measures.Estimate{}, err
	}
	if m.dq != nil {
		return chain.Derivative(ctx, e.measure(m.reward), e.time, m.dq)
	}
	return chain.Evaluate(ctx, e.measure(m.reward), e.time)
}
