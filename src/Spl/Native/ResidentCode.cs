using System.Globalization;
using System.Runtime.InteropServices;

namespace Uzvol.Spl.Native;

/// <summary>
/// Keeps the program and its libraries in memory. Otherwise, when memory is full of pages that wait to be written to a
/// volume, the kernel evicts the very code that must run to write them.
/// </summary>
internal static partial class ResidentCode
{
    private const uint MLOCK_ONFAULT = 1;

    /// <summary>
    /// Only pages that are used cost anything. Returns false without CAP_IPC_LOCK or room under its limit.
    /// </summary>
    public static bool TryLock()
    {
        bool isLocked = true;
        foreach (string line in File.ReadAllLines("/proc/self/maps"))
        {
            string[] fields = line.Split(' ', StringSplitOptions.RemoveEmptyEntries);
            if (fields is not [var range, ['r', _, _, 'p'], _, _, _, ['/', ..], ..])
                continue;
            nuint[] ends = Array.ConvertAll(
                range.Split('-'), end => nuint.Parse(end, NumberStyles.HexNumber, CultureInfo.InvariantCulture));
            isLocked &= mlock2(ends[0], ends[1] - ends[0], MLOCK_ONFAULT) == 0;
        }
        return isLocked;
    }

    [LibraryImport("libc")]
    private static partial int mlock2(nuint address, nuint bytes, uint flags);
}
