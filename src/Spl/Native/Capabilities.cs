using System.Runtime.InteropServices;

namespace Uzvol.Spl.Native;

/// <summary>The calling thread's CAP_SYS_ADMIN. Capabilities belong to threads, so no other is affected.</summary>
internal static unsafe partial class Capabilities
{
    private const uint LinuxCapabilityVersion3 = 0x20080522;
    private const uint CapSysAdmin = 1 << 21;

    // Two rounds of effective, permitted and inheritable, for capabilities 0 to 31 and 32 to 63.
    private const int SetWords = 6;

    public static bool IsAdmin => (Read()[0] & CapSysAdmin) != 0;

    /// <summary>Runs the action with the capability out of the effective set.</summary>
    public static void WithoutAdmin(Action action)
    {
        uint[] sets = Read();
        Write([sets[0] & ~CapSysAdmin, .. sets.AsSpan(1)]);
        try
        {
            action();
        }
        finally
        {
            Write(sets);
        }
    }

    private static uint[] Read()
    {
        uint[] sets = new uint[SetWords];
        uint* header = stackalloc uint[] { LinuxCapabilityVersion3, 0 };
        return capget(header, sets) == 0
            ? sets
            : throw Posix.Failure("cannot read capabilities", Marshal.GetLastPInvokeError());
    }

    private static void Write(ReadOnlySpan<uint> sets)
    {
        uint* header = stackalloc uint[] { LinuxCapabilityVersion3, 0 };
        if (capset(header, sets) != 0)
            throw Posix.Failure("cannot change capabilities", Marshal.GetLastPInvokeError());
    }

    [LibraryImport("libc", SetLastError = true)]
    private static partial int capget(uint* header, Span<uint> sets);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int capset(uint* header, ReadOnlySpan<uint> sets);
}
