using System.Reflection;

namespace Uzvol.Server.Tests;

/// <summary>
/// The runtime allocates a lock's event when the lock is first waited for. No amount of load is sure to bring that
/// about for every lock, so this does.
/// </summary>
internal static class LockWarmUp
{
    private const BindingFlags AllFields = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    /// <summary>Waits once, in vain, for each lock that can be reached from the root.</summary>
    public static void Run(object root)
    {
        foreach (var held in Reachable(root).OfType<Lock>())
        {
            lock (held)
                Assert.False(Blocking.Run(() => held.TryEnter(millisecondsTimeout: 5)).Result);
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
