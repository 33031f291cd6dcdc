using System.Runtime.InteropServices;

namespace Uzvol.Compare.Rig;

/// <summary>Turns a signal into an exception between two steps.</summary>
internal static class Interruption
{
    public static bool IsNoted { get; private set; }

    public static void Note(PosixSignalContext context) => IsNoted = context.Cancel = true;

    public static void ThrowIfNoted()
    {
        if (IsNoted)
            throw new BenchException("interrupted");
    }
}
