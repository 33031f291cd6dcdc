using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Uzvol.Spl.Diagnostics;

/// <summary>Assertions that stay on in release builds.</summary>
internal static class Invariant
{
    /// <summary>
    /// Whether a bug aborts the process. If not it is an exception, which suspends the pool that met it.
    /// </summary>
    public static Func<bool>? Halts { get; set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Holds(
        [DoesNotReturnIf(false)] bool condition,
        [CallerArgumentExpression(nameof(condition))] string expression = "",
        [CallerMemberName] string member = "")
    {
        if (!condition)
            Fail(expression, member);
    }

    /// <summary>Aborts, with a core dump where they are allowed, if the process is set to.</summary>
    public static void HaltIfAsked(string bug)
    {
        if (Halts?.Invoke() == true)
            Environment.FailFast($"{bug} (spl_panic_halt is set)");
    }

    [DoesNotReturn]
    private static void Fail(string expression, string member)
    {
        string bug = $"broken invariant in {member}: {expression}";
        HaltIfAsked(bug);
        throw new InvariantException(bug);
    }
}

/// <summary>The code has a bug: no input or disk can cause this.</summary>
internal sealed class InvariantException(string message) : Exception(message);
