namespace Uzvol.Ublk.Control;

/// <summary>
/// Shows that a server died with only some of a device's queues attached. On Linux 6.12 the next recovery would then
/// follow a null pointer (ublk_queue_reinit) with the device's mutex held, and no command tells of that state. The
/// mark is a time stamp on /dev/ublkcN, which lasts just as long as the device.
/// </summary>
internal static class RecoveryMark
{
    private static readonly DateTime Marked = DateTime.UnixEpoch.AddSeconds(1);

    public static bool IsSet(int id) => File.GetLastWriteTimeUtc(DeviceNodes.Char(id)) == Marked;

    public static void During(int id, Action attach)
    {
        bool isMarked = TryStamp(id, Marked);
        attach();
        if (isMarked)
            TryStamp(id, DateTime.UtcNow);
    }

    private static bool TryStamp(int id, DateTime time)
    {
        try
        {
            File.SetLastWriteTimeUtc(DeviceNodes.Char(id), time);
            return true;
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            // A read-only /dev is no reason to give up a device.
            return false;
        }
    }
}
