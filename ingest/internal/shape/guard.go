package shape

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/builtin"
	"github.com/expr-lang/expr/vm/runtime"
)

const (
	// maxSteps bounds the work on one record. It is a count, so a replay decides the same.
	maxSteps     = 1_000_000
	bytesPerStep = 8
)

// methods are those of times and durations that depend on nothing else. Local does.
var methods = strings.Fields(`Add AddDate After Before Day Equal Format Hour Hours In Minute Minutes Month
	Round Second Seconds Sub Truncate UTC Unix UnixMicro UnixMilli UnixNano Weekday Year YearDay`)

// vet refuses what cannot be guarded, and calls that expr would find wrong too late.
func vet(root ast.Node) (err error) {
	walk(&root, func(node *ast.Node) {
		if fault := faultOf(*node); fault != "" {
			err = cmp.Or(err, errorAt(*node, fault))
		}
	})
	return err
}

func faultOf(node ast.Node) string {
	name, args := callOf(node)
	if f, ok := functions[name]; ok && (len(args) < f.least || len(args) > f.most) {
		return "write it as " + f.usage
	} else if ok {
		return faultOfZone(name, args)
	}
	switch n := node.(type) {
	case *ast.BuiltinNode:
		if name == "now" {
			return "an expression cannot read the clock, since a replay must decide the same"
		}
	case *ast.CallNode:
		if name != "" {
			return "there is no function " + name
		} else if !slices.Contains(methods, methodOf(n)) {
			return "the only methods are those of times and durations: " + strings.Join(methods, ", ")
		}
	case *ast.BinaryNode:
		if n.Operator != "matches" {
			break
		}
		if pattern, ok := n.Right.(*ast.StringNode); !ok {
			return "the pattern of matches must be text in quotes"
		} else if _, err := regexp.Compile(pattern.Value); err != nil {
			return err.Error()
		}
	}
	return ""
}

func faultOfZone(function string, args []ast.Node) string {
	if function == "timezone" || function == "date" && len(args) == 3 {
		if name, ok := args[len(args)-1].(*ast.StringNode); ok && loadZone(name.Value) == nil {
			return fmt.Sprintf("%q is no time zone that all machines share; name one such as Europe/Paris", name.Value)
		}
	}
	return ""
}

func methodOf(n *ast.CallNode) string {
	if member, ok := n.Callee.(*ast.MemberNode); ok && member.Method {
		if name, ok := member.Property.(*ast.StringNode); ok {
			return name.Value
		}
	}
	return ""
}

// guard rewrites a node so that its work is counted, and its result is the same on
// every run.
func guard(node *ast.Node) {
	if name, args := callOf(*node); name != "" {
		guardArguments(name, args)
		if f, ok := functions[name]; ok {
			ast.Patch(node, f.call(args))
		}
		return
	}
	switch n := (*node).(type) {
	case *ast.CallNode:
		if methodOf(n) != "" {
			guardArguments("", n.Arguments)
		}
	case *ast.MemberNode:
		if !n.Method {
			weighed(&n.Property)
			ast.Patch(node, call(member, n.Node, n.Property))
		}
	case *ast.SliceNode:
		weighed(&n.Node)
	case *ast.PairNode:
		weighed(&n.Key)
	case *ast.BinaryNode:
		guardOperator(node, n)
	}
}

func guardArguments(name string, args []ast.Node) {
	switch i, isBuiltin := builtin.Index[name]; {
	case isBuiltin && builtin.Builtins[i].Predicate:
		size := 1
		if len(args) > 1 {
			if body, ok := args[1].(*ast.PredicateNode); ok && (name == "sortBy" || name == "groupBy") {
				weighed(&body.Node)
			}
			walk(&args[1], func(*ast.Node) { size++ })
		}
		args[0] = call(func(s, list value) value {
			s.(*Shaper).spend(size * lengthOf(name, list))
			return list
		}, env(), args[0])
	case name == "uniq": // which compares each with each
		args[0] = call(func(s, list value) value {
			for range lengthOf(name, list) {
				s.(*Shaper).weigh(list, 0)
			}
			return list
		}, env(), args[0])
	case name == "first", name == "last", name == "type":
	default:
		for i := range args {
			weighed(&args[i])
		}
	}
}

func guardOperator(node *ast.Node, n *ast.BinaryNode) {
	switch n.Operator {
	case "==", "!=", "<", "<=", ">", ">=", "startsWith", "endsWith":
		if isLiteral(n.Left) || isLiteral(n.Right) { // the shorter side bounds the work
			return
		}
		fallthrough
	case "+", "in", "contains", "matches":
		weighed(&n.Left)
		weighed(&n.Right)
	}
	if operation, ok := exactOperations[n.Operator]; ok {
		ast.Patch(node, call(operation, n.Left, n.Right))
	}
}

func isLiteral(node ast.Node) bool {
	return is[*ast.StringNode](node) || is[*ast.IntegerNode](node) || is[*ast.FloatNode](node) || is[*ast.BoolNode](node) || is[*ast.NilNode](node)
}

// weighed charges for a node's value by its size.
func weighed(node *ast.Node) {
	if !isLiteral(*node) {
		ast.Patch(node, call(func(s, v value) value {
			s.(*Shaper).weigh(v, 0)
			return v
		}, env(), *node))
	}
}

func (s *Shaper) weigh(v value, depth int) {
	switch v := v.(type) {
	case nil, bool, int, float64:
		s.spend(1)
		return
	case string:
		s.spend(1 + len(v)/bytesPerStep)
		return
	}
	// One fault for size and depth, since a map's order decides which comes first.
	s.spend(1)
	if depth > s.plan.Input.Nesting {
		s.spend(maxSteps)
	}
	switch r := reflect.ValueOf(v); r.Kind() {
	case reflect.Slice, reflect.Array:
		for i := range r.Len() {
			s.weigh(r.Index(i).Interface(), depth+1)
		}
	case reflect.Map:
		for entries := r.MapRange(); entries.Next(); {
			s.weigh(entries.Key().Interface(), depth+1)
			s.weigh(entries.Value().Interface(), depth+1)
		}
	default:
	}
}

var errTooMuchWork = fmt.Errorf("it takes more than %d steps, or nests deeper than limits.nesting", maxSteps)

func (s *Shaper) spend(steps int) {
	s.steps += steps
	if s.steps > maxSteps {
		panic(errTooMuchWork)
	}
}

func lengthOf(function string, list value) int {
	r := reflect.ValueOf(list)
	if r.Kind() != reflect.Slice && r.Kind() != reflect.Array {
		failf("%s needs an array, not %s", function, describe(list))
	}
	return r.Len()
}

// member is from[key], and nil where there is no such thing. It yields no methods.
func member(from, key value) value {
	if object, ok := from.(map[string]value); ok {
		name, ok := key.(string)
		if !ok {
			name = string(appendJSON(nil, key, 0))
		}
		return object[name]
	}
	switch r := reflect.ValueOf(from); r.Kind() {
	case reflect.Map:
		return runtime.Fetch(from, key)
	case reflect.Slice, reflect.Array:
		if _, named := key.(string); !named && key != nil {
			if i := runtime.ToInt(key); -r.Len() <= i && i < r.Len() {
				return runtime.Fetch(from, i)
			}
		}
	default:
	}
	return nil
}

// plainInteger lets a month or a weekday equal its number.
func plainInteger(v value) value {
	switch v := v.(type) {
	case time.Month:
		return int(v)
	case time.Weekday:
		return int(v)
	case int64:
		return int(v)
	}
	return v
}

// exactOperations fail where expr's would wrap around.
var exactOperations = map[string]func(a, b value) value{
	"+": exact(runtime.Add, func(x, y float64) float64 { return x + y }),
	"-": exact(runtime.Subtract, func(x, y float64) float64 { return x - y }),
	"*": exact(runtime.Multiply, func(x, y float64) float64 { return x * y }),
}

func exact(operation func(a, b value) value, roughly func(x, y float64) float64) func(a, b value) value {
	return func(a, b value) value {
		result := operation(a, b)
		if n, ok := result.(int); ok && math.Abs(roughly(runtime.ToFloat64(a), runtime.ToFloat64(b))-float64(n)) > math.MaxInt/2 {
			failf("the result is too large for a whole number; use float()")
		}
		return result
	}
}
