using System.Reflection;
using Uzvol.Engine.Packing;

namespace Uzvol.Server.Tests;

/// <summary>
/// Some objects are made when threads first happen to meet. No amount of load is sure to bring that about, so this
/// does, for all that can be reached from a root.
/// </summary>
internal static class WarmUp
{
    private const BindingFlags AllFields = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    /// <summary>Waits once, in vain, for each lock, at which the runtime allocates its event.</summary>
    public static void Locks(object root)
    {
        foreach (var held in Reachable(root).OfType<Lock>())
        {
            lock (held)
                Assert.False(Blocking.Run(() => held.TryEnter(millisecondsTimeout: 5)).Result);
        }
    }

    /// <summary>Takes as many Zstandard contexts at once as so many threads could, and gives them back.</summary>
    public static void CodecContexts(object root, int threads)
    {
        foreach (var contexts in ChildrenOf(Reachable(root).OfType<Codecs>().Single()))
        {
            object? Call(string name, object?[] arguments) =>
                contexts!.GetType().GetMethod(name)!.Invoke(contexts, arguments);

            foreach (var context in Enumerable.Range(0, threads).Select(_ => Call("Take", [])).ToList())
                Call("Return", [context]);
        }
    }

    private static HashSet<object> Reachable(object root)
    {
        var seen = new HashSet<object>(ReferenceEqualityComparer.Instance);
        for (var pending = new Stack<object?>([root]); pending.TryPop(out var next);)
        {
            if (next is null || !seen.Add(next))
                continue;

            foreach (var child in ChildrenOf(next))
                pending.Push(child);
        }

        return seen;
    }

    private static IEnumerable<object?> ChildrenOf(object parent) =>
        parent is object?[] elements ? elements
        : parent.GetType().Namespace?.StartsWith("Uzvol.", StringComparison.Ordinal) != true ? []
        : parent.GetType().GetFields(AllFields).Where(f => !f.FieldType.IsValueType).Select(f => f.GetValue(parent));
}
