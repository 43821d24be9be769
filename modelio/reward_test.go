package modelio

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRewards(t *testing.T) {
	cost, costRate := []float64{0, 10, -20}, []float64{0, 10 + 2*3, -20 + 4*0.5}
	withTrew := func(trew string) files { return fullPRISM(files{"m.trew": trew}) }
	for _, c := range []struct {
		name        string
		files       files
		model, spec string
		state, rate []float64
	}{
		{"by name", fullPRISM(nil), "m.tra", "cost", cost, costRate},
		{"by number", fullPRISM(nil), "m.tra", "1", cost, costRate},
		{"in one file", files{"m.pexp": samplePexp}, "m.pexp", "cost", cost, costRate},
		{"rows form, unnamed", withTrew("3 2\n0\n1 3:0\n2 0.5:2\n"), "m.tra", "cost", cost, costRate},
		{"a pair twice", withTrew("3 2\n1 0 3\n1 0 3\n"), "m.tra", "cost", cost, []float64{0, 16, -20}},
		{"a pair in order", withTrew("3 2\n1 0 2\n1 0 8\n"), "m.tra", "cost", cost, []float64{0, 10 + 3 + 4, -20}},
		{"by action", withTrew("3 1\n1 0 8 reset\n"), "m.tra", "cost", cost, []float64{0, 10 + 4, -20}},
		{"drn", files{"m.drn": sampleDRN}, "m.drn", "cost", cost, []float64{0, 10, -20 + 5.5*2}},
		{"drn, second", files{"m.drn": sampleDRN}, "m.drn", "visits", []float64{1, 0, 0}, nil},
		{
			"Storm",
			files{"m.tra": samples["storm.tra"], "m.state.rew": "1 10\n2 -20\n", "m.trans.rew": "1 0 3\n"},
			"m.tra", "1", cost, []float64{0, 16, -20},
		},
		{
			"numbered and packed",
			files{"m.sm.tra.gz": packed(sampleTra), "m.sm1.srew": "3 0\n", "m.sm2.srew.gz": packed(sampleSrew), "m.sm2.trew": sampleTrew},
			"m.sm.tra.gz", "2", cost, costRate,
		},
		{"others are not parsed", fullPRISM(files{"m2.srew": "3 9\nnonsense", "m3.trew": "\x1f\x8b"}), "m.tra", "cost", cost, costRate},
		{"a label", fullPRISM(nil), "m.tra", "!up", []float64{0, 0, 1}, nil},
		{"a variable", fullPRISM(nil), "m.tra", "broken", []float64{0, 1, 2}, nil},
		{"a file", fullPRISM(files{"r": "# note\n2 -1.5\n\n0\n"}), "m.tra", "@r", []float64{1, 0, -1.5}, nil},
		{"a file from 1", files{"m.arm": samples["m.arm"], "r": "1,2\n3,4\n"}, "m.arm", "@r", []float64{2, 0, 4}, nil},
		{"a table", files{"m.csv": samples["m.csv"], "r": "State;Value\nus\xe9;0,5\n;\n\"lost\";2\n"}, "m.csv", "@r", []float64{0, 0.5, 2}, nil},
		{"a titled table", fullPRISM(files{"r": "State of play\n,,\nnote, Reward, State\n,0.5,2\nx,3,0\n"}), "m.tra", "@r", []float64{3, 0, 0.5}, nil},
		{"drn, unnamed first", files{"m.drn": strings.Replace(sampleDRN, "cost visits", " visits ", 1)}, "m.drn", "visits", []float64{1, 0, 0}, nil},
		{"spaces", files{"m.csv": "from,to,rate\na b,a,1\n", "r": "a b 3\na\n"}, "m.csv", "@r", []float64{3, 1}, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			r, err := c.files.open(t, c.model).Reward(t.Context(), c.spec)
			require.NoError(t, err)
			if c.rate == nil {
				c.rate = c.state
			}
			assert.Equal(t, c.state, r.State)
			assert.Equal(t, c.rate, r.Rate)
		})
	}
}

func TestWrongRewards(t *testing.T) {
	for _, c := range []struct{ file, content, spec, cause string }{
		{"r", "", "profit", `unknown reward "profit": the rewards are "cost"; the labels are "init", "up", "down"`},
		{"r", "", "2", "unknown reward"},
		{"m.srew", "4 0\n", "cost", "m.srew:1: these rewards are for 4 states"},
		{"m.srew", "3 2\n0 1\n", "cost", "m.srew:2: the file is cut short"},
		{"m.srew", "3 2\n0 1\n0 2\n", "cost", "m.srew:3: state 0 has a reward already"},
		{"m.srew", "3 1\n0 nan\n", "cost", "not a finite number"},
		{"m.trew", "3 1\n0 2 1\n", "cost", "m.trew:2: the model has no transition from state 0 to 2"},
		{"m.trew", "3 2\n0 1 1\n0 1 2\n", "cost", "ambiguous"},
		{"m.trew", "3 1\n0 1 1 repair\n", "cost", "ambiguous"},
		{"m2.srew", sampleSrew, "cost", "ambiguous"},
		{"m.sta", "(broken)\n0:(0)\n", "broken", "m.sta:2: the file is cut short"},
		{"r", "0\n3 1\n", "@r", `r:2: unknown state "3": the states are 0 to 2`},
		{"r", "0 1\n0 2\n", "@r", "r:2: state \"0\" has the value 1 already"},
		{"r", "0 1,250\n", "@r", "ambiguous"},
		{"r", "0,2\n1,\n", "@r", "r:2: the value cell"},
		{"r", "state,cost\n0,2\n1\n", "@r", "r:3: the value cell"},
		{"r", "state,cost,gain\n0,2,3\n", "@r", "ambiguous"},
		{"r", "7\n0\n1\n", "@r", `r:1: unknown state "7"`},
		{"r", "", "@r", "lists no states"},
	} {
		_, err := fullPRISM(files{c.file: c.content}).open(t, "m.tra").Reward(t.Context(), c.spec)
		require.ErrorContains(t, err, c.cause)
	}
}

func TestNeighboursKeepTheirRewards(t *testing.T) {
	named := func(name, states string) string { return "# Reward structure: " + name + "\n" + states + " 0\n" }
	for _, c := range []struct {
		name  string
		files files
		want  map[string][]string
	}{
		{
			"same size: the longer name",
			files{"m.tra": sampleTra, "m1.tra": sampleTra, "m1.srew": named("a", "3"), "m12.srew": named("b", "3"), "m2.srew": named("c", "3")},
			map[string][]string{"m.tra": {"c"}, "m1.tra": {"a", "b"}},
		},
		{
			"the size decides",
			files{"m.tra": sampleTra, "m1.tra": "2 0\n", "m1.srew": named("a", "3"), "m11.srew": named("b", "2")},
			map[string][]string{"m.tra": {"a"}, "m1.tra": {"b"}},
		},
		{
			"other names",
			files{"m.tra": sampleTra, "m.rows1.srew": named("a", "3"), "m01.srew": named("b", "3"), "m64.srew": named("c", "9")},
			map[string][]string{"m.tra": {}},
		},
		{
			"by number, not by letter",
			files{"m.tra": sampleTra, "m10.trew": "3 0\n", "m2.srew": "3 0\n", "m2.trew": named("b", "3")},
			map[string][]string{"m.tra": {"b", "10"}},
		},
	} {
		for model, rewards := range c.want {
			assert.Equal(t, rewards, c.files.open(t, model).Rewards(), "%s: %s", c.name, model)
		}
	}
}

func TestSets(t *testing.T) {
	m := fullPRISM(files{"s": "0\n1 0\n2 5\n"}).open(t, "m.tra")
	for spec, members := range map[string]string{
		"up": "110", "!up": "001", "init,down": "101", "!0, 2": "010", "@s": "101", "!@s": "010",
		"broken>=1": "011", "broken<1": "100", "broken!=1": "101", "busy=true": "011", "broken == 2,init": "101",
	} {
		set, err := m.Set(t.Context(), spec)
		require.NoError(t, err, spec)
		assert.Equal(t, []bool{members[0] == '1', members[1] == '1', members[2] == '1'}, set, spec)
	}
	for _, spec := range []string{"", "!", "Up", "3", "up,", "size>1"} {
		_, err := m.Set(t.Context(), spec)
		require.ErrorIs(t, err, ErrUnknown, spec)
		require.ErrorContains(t, err, `the labels are "init", "up", "down"; the states are 0 to 2; the variables are "broken", "busy"`)
	}
	valuations, err := m.Valuations(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{"(0,false)", "(1,true)", "(2,true)"}, valuations)
	assert.Equal(t, []string{"init", "up", "half way", "down"}, files{"m.drn": sampleDRN}.open(t, "m.drn").Labels())
}

func TestInitial(t *testing.T) {
	const storm = "#DECLARATION\ninit goal\n#END\n2 init goal\n"
	for _, c := range []struct {
		labels, spec, file string
		want               []float64
		cause              string
	}{
		{labels: storm, want: []float64{0, 0, 1}},
		{labels: "0=\"up\"\n", want: []float64{1, 0, 0}},
		{labels: "0=\"init\"\n1: 0\n2: 0\n", cause: "several initial states: 2"},
		{labels: "0=\"init\"\n1: 0\n2: 0\n", spec: "init", want: []float64{0, 0.5, 0.5}},
		{labels: "0=\"init\"\n", spec: "init", cause: "no states"},
		{labels: storm, spec: "1", want: []float64{0, 1, 0}},
		{labels: storm, spec: "@p", file: "0\n1\n", want: []float64{0.5, 0.5, 0}},
		{labels: storm, spec: "@p", file: "0 1/4\n2 0.75\n", want: []float64{0.25, 0, 0.75}},
		{labels: storm, spec: "@p", file: "0 0.5\n2 0.4\n", cause: "sum to 0.9"},
		{labels: storm, spec: "@p", file: "0 1.5\n2 -0.5\n", cause: "negative"},
	} {
		o := files{"m.tra": sampleTra, "m.lab": "ignored", "other.lab": c.labels, "p": c.file}.options()
		o.Labels = "other.lab"
		m, err := Open(t.Context(), "m.tra", o)
		require.NoError(t, err)
		got, err := m.Initial(t.Context(), c.spec)
		if assert.Equal(t, c.want, got); c.cause != "" {
			require.ErrorContains(t, err, c.cause)
		}
	}
}

func TestParameters(t *testing.T) {
	fromFile := [][]float64{{2, -2, 0}, {1, -1, 0}, {0, 0, 0}}
	for _, c := range []struct {
		spec   string
		files  files
		dq     [][]float64
		reward []float64
	}{
		{"fail", nil, [][]float64{{-0.25, 0.25, 0}, {0, -0.001, 0.001}, {0, 0, 0}}, nil},
		{"repair", nil, [][]float64{{0, 0, 0}, {1.5, -1.5, 0}, {0, 1.5, -1.5}}, []float64{0, 1.5 * 3, 0}},
		{"alarm", nil, [][]float64{{0, 0, 0}, {0, 0, 0}, {0, 0, 0}}, []float64{0, 0, 4 * 0.5}},
		{"reset", files{"m.trew": "3 2\n1 0 2\n1 0 8\n"}, [][]float64{{0, 0, 0}, {0.5, -0.5, 0}, {0, 0, 0}}, []float64{0, 4, 0}},
		{"@d", files{"d": "0 1 -2\n1 0 1\n"}, fromFile, []float64{0, 3, 0}},
		{"@d", files{"d": "3 2\n0 1 -2\n1 0 1\n"}, fromFile, []float64{0, 3, 0}},
		{"@d", files{"d": "to;d/dp;from\n1;-2,0;0\n0;1;1\n"}, fromFile, []float64{0, 3, 0}},
	} {
		m := fullPRISM(c.files).open(t, "m.tra")
		r, err := m.Reward(t.Context(), "cost")
		require.NoError(t, err)
		p, err := m.Parameter(t.Context(), c.spec)
		require.NoError(t, err)
		assert.Equal(t, c.dq, dense(p.DQ), c.spec)
		d, err := p.RateDerivative(r)
		require.NoError(t, err)
		assert.Equal(t, c.reward, d, c.spec)
	}
	for content, cause := range map[string]string{
		"0 7 1\n": `unknown state "7"`, "0 1 1\n1 0\n": "derivative of the rate", "7 1\n0 1 1\n": "3 states", "3 2\n0 1 1\n": "cut short", "": "no transitions",
		banner + "3 3 1\n1 2 1\n": "count from 1",
	} {
		_, err := fullPRISM(files{"d": content}).open(t, "m.tra").Parameter(t.Context(), "@d")
		require.ErrorContains(t, err, cause)
	}
	_, err := fullPRISM(nil).open(t, "m.tra").Parameter(t.Context(), "fix")
	require.ErrorContains(t, err, `the actions are "alarm", "fail", "repair", "reset"`)
}

func TestChangedFileIsNoticed(t *testing.T) {
	for _, content := range []string{sampleTra + "\n", strings.NewReplacer("3 6", "9 6", "0 1 0", "8 1 0").Replace(sampleTra)} {
		fsys := fstest.MapFS{"m.tra": {Data: []byte(sampleTra)}}
		m, err := Open(t.Context(), "m.tra", &Options{FS: fsys})
		require.NoError(t, err)
		fsys["m.tra"] = &fstest.MapFile{Data: []byte(content)}
		_, err = m.Parameter(t.Context(), "fail")
		require.ErrorIs(t, err, errChanged)
	}
}
