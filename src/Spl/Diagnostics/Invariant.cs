using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Uzvol.Spl.Diagnostics;

/// <summary>Assertions that stay on in release builds.</summary>
internal static class Invariant
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Holds(
        [DoesNotReturnIf(false)] bool condition,
        [CallerArgumentExpression(nameof(condition))] string expression = "",
        [CallerMemberName] string member = "")
    {
        if (!condition)
            Fail(expression, member);
    }

    [DoesNotReturn]
    private static void Fail(string expression, string member) =>
        throw new InvariantException($"broken invariant in {member}: {expression}");
}

/// <summary>The code has a bug: no input or disk can cause this.</summary>
internal sealed class InvariantException(string message) : Exception(message);
