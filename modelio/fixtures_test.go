package modelio

import (
	"bytes"
	"compress/gzip"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/operator"
)

// want is the generator that every sample holds.
var want = [][]float64{{-0.25, 0.25, 0}, {2, -2.001, 0.001}, {0, 1.5, -1.5}}

const (
	sampleTra  = "3 6\n0 1 0.25 fail\n1 0 1.5 repair\n1 0 0.5 reset\n1 2 0.001 fail\n2 1 1.5 repair\n2 2 4 alarm\n"
	sampleLab  = "0=\"init\" 1=\"up\" 2=\"down\"\n0: 0 1\n1: 1\n2: 2\n"
	sampleSta  = "(broken,busy)\n0:(0,false)\n1:(1,true)\n2:(2,true)\n"
	sampleSrew = "# Reward structure \"cost\"\n# State rewards\n3 2\n1 10\n2 -20\n"
	sampleTrew = "# Reward structure \"cost\"\n# Transition rewards\n3 2\n1 0 3\n2 2 0.5\n"
	samplePexp = "# Transitions (CTMC)\n" + sampleTra + "\n# States\n" + sampleSta + "\n# Labels\n" + sampleLab +
		"\n" + sampleSrew + "\n" + sampleTrew
	sampleDRN = `// A sample
@type: CTMC
@parameters

@reward_models
cost visits
@nr_states
3
@nr_choices
3
@model
state 0 !0.25 [0, 1] init up
	action fail [0, 0]
		1 : 0.25
state 1 !2.001 [10, 0] up "half way"
	action 0 [0, 0]
		0 : 2
		2 : 0.001
state 2 !5.5 [-20, 0] down
	action 0 [2, 0]
		1 : 1.5
		2 : 4
`
	banner = "%%MatrixMarket matrix coordinate real general\n"
)

var samples = map[string]string{
	"m.tra":        sampleTra,
	"rows.tra":     "3 5\n0 1/4:1:fail\n1 2:0 1/1000:2\n2 3/2:1:repair 4:2\n",
	"storm.tra":    "CTMC\n0 1 0.25\n1 0 2\n1 1 0.0\n1 2 0.001\n2 1 1.5\n",
	"m.pexp":       samplePexp,
	"m.drn":        sampleDRN,
	"m.arm":        "1\n3\n\n1\n2\n2.5e-01\n0\n2\n1\n2.0e+00\n3\n0.001\n0\n3\n2\n1.5\n0\n",
	"oneline.arm":  "1\n3 3 2 1.5 0 1 2 0.25 0 2 1 2 3 0.001 0",
	"rates.mtx":    banner + "% a comment\n3 3 4\n1 2 0.25\n2 1 2\n2 3 0.001\n3 2 1.5\n",
	"diagonal.mtx": banner + "3 3 7\n1 1 -0.25\n2 1 2\n1 2 0.25\n2 2 -2.001\n3 2 1.5\n2 3 0.001\n3 3 -1.5\n",
	"array.mtx":    "%%MatrixMarket matrix array real general\n3 3\n-0.25\n2\n0\n0.25\n-2.001\n1.5\n0\n0.001\n-1.5\n",
	"m.csv":        "from,to,rate\nok,usé,0.25\nusé,ok,2\nusé,lost,0.001\nlost,usé,1.5\n",
}

// files is a directory's content.
type files map[string]string

func (f files) options() *Options {
	fsys := fstest.MapFS{}
	for name, content := range f {
		fsys[name] = &fstest.MapFile{Data: []byte(content)}
	}
	return &Options{FS: fsys}
}

func (f files) open(t testing.TB, name string) *Model {
	t.Helper()
	m, err := Open(t.Context(), name, f.options())
	require.NoError(t, err)
	return m
}

// fullPRISM returns the sample with all its companions, and other files.
func fullPRISM(more files) files {
	f := files{"m.tra": sampleTra, "m.lab": sampleLab, "m.sta": sampleSta, "m.srew": sampleSrew, "m.trew": sampleTrew}
	for name, content := range more {
		f[name] = content
	}
	return f
}

func dense(q operator.Rower) [][]float64 {
	rows := make([][]float64, q.Dim())
	for i := range rows {
		rows[i] = make([]float64, q.Dim())
		for _, e := range q.AppendRow(nil, i) {
			rows[i][e.Col] += e.Value
		}
	}
	return rows
}

func packed(s string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = z.Write([]byte(s))
	_ = z.Close()
	return b.String()
}
