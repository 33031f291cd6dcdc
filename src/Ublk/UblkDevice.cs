using Microsoft.Win32.SafeHandles;
using Uzvol.Ublk.Control;
using Uzvol.Ublk.Queues;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk;

/// <summary>A block device that this process serves.</summary>
/// <remarks>Its methods block, and may be called from any thread but an event loop.</remarks>
public sealed class UblkDevice : IDisposable
{
    private readonly Driver _driver;
    private readonly QueueSet _queues;
    private readonly ulong _ownerTag;
    private readonly bool _isRecoverable;
    private readonly Lock _lock = new();
    private UblkDeviceOptions _options;
    private volatile bool _hasEnded;

    internal UblkDevice(Driver driver, in ublksrv_ctrl_dev_info info, UblkDeviceOptions options, QueueSet queues)
    {
        _driver = driver;
        _queues = queues;
        _options = options;
        _ownerTag = info.ublksrv_flags;
        _isRecoverable = (info.flags & UBLK_F_USER_RECOVERY) != 0;
        Id = (int)info.dev_id;
        QueueCount = info.nr_hw_queues;
        QueueDepth = info.queue_depth;
        CanResize = (info.flags & UBLK_F_UPDATE_SIZE) != 0;
    }

    /// <summary>The N of /dev/ublkbN.</summary>
    public int Id { get; }

    /// <summary>The block device's node.</summary>
    public string Path => DeviceNodes.Block(Id);

    /// <summary>How many queues the kernel granted.</summary>
    public int QueueCount { get; }

    /// <summary>Requests in flight on each queue, at most.</summary>
    public int QueueDepth { get; }

    /// <summary>The size that its users see.</summary>
    public long SizeBytes => _options.SizeBytes;

    /// <summary>Whether <see cref="Resize"/> works, as it does from Linux 6.16.</summary>
    public bool CanResize { get; }

    /// <summary>
    /// Whether the kernel reads its partition table, which a recovery cannot change. Kernels before 6.10 may not say,
    /// and then this repeats <see cref="UblkDeviceOptions.ScansPartitions"/>.
    /// </summary>
    internal bool ScansPartitions =>
        (IsServing ? DeviceNodes.Flag(Id, "partscan") : null) ?? _options.ScansPartitions;

    /// <summary>False once it has been deleted or detached, or another program has stopped it.</summary>
    public bool IsServing => !_hasEnded && !_queues.AnyRetired.IsCompleted;

    /// <summary>
    /// How long deleting or detaching waits for the target to answer what it holds: 30 seconds by default. Past that,
    /// a warning is logged and the answers are ignored, though the requests' data stays valid until they come.
    /// </summary>
    public TimeSpan DrainLimit { get; set; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// Whether the disk or a partition is mounted, claimed by the kernel, under a loop device, or open in a process
    /// that this one can see. It waits a moment for a passing user, such as udev, to leave.
    /// </summary>
    public bool IsInUse()
    {
        _driver.RequireBlockingAllowed();
        if (!IsServing)
            return false;
        bool isIdle = DeviceUsers.TryClaim(Id, out SafeFileHandle? claim);
        claim?.Dispose();
        return !isIdle;
    }

    /// <summary>Changes the size under its users. After shrinking it, call <see cref="DropCache"/>.</summary>
    /// <exception cref="ArgumentException">It is not a positive multiple of the logical block.</exception>
    /// <exception cref="UblkException">The kernel cannot or will not, or the device is no longer served.</exception>
    public void Resize(long sizeBytes)
    {
        _driver.RequireBlockingAllowed();
        lock (_lock)
        {
            UblkDeviceOptions resized = _options with { SizeBytes = sizeBytes };
            DeviceSettings.Validate(resized);
            if (!CanResize || !IsServing)
                throw Errors.CannotResize(Path, CanResize);

            // Requests for the new space can come before the kernel has answered.
            _queues.Resize(Math.Max(SizeBytes, sizeBytes));
            _driver.UpdateSize(Id, sizeBytes);
            _queues.Resize(sizeBytes);
            _options = resized;
        }
    }

    /// <summary>
    /// Sets or clears the flag of <c>blockdev --setro</c>, which covers partitions too. A mounted filesystem and the
    /// page cache still send their writes. It cannot undo <see cref="UblkDeviceOptions.IsReadOnly"/>.
    /// </summary>
    /// <exception cref="UblkException">The kernel refuses.</exception>
    internal void SetReadOnly(bool isReadOnly) => WhileServing(() => BlockNode.SetReadOnly(Id, isReadOnly));

    /// <summary>
    /// Makes the kernel forget the clean, unmapped pages that it has cached from an offset on, and some before it.
    /// Dirty ones begin to be written back, and stay.
    /// </summary>
    /// <exception cref="UblkException">The kernel refuses.</exception>
    public void DropCache(long fromBytes) => WhileServing(() => BlockNode.DropCache(Id, fromBytes));

    /// <summary>Raises a change event for the disk and its partitions, so that udev applies its rules again.</summary>
    internal void Announce() => WhileServing(() => Udev.Announce(Id));

    /// <summary>Deletes the device unless <see cref="IsInUse"/>. No mount can slip in between.</summary>
    /// <returns>False if it is in use, and so still served.</returns>
    /// <exception cref="UblkException">The kernel refuses.</exception>
    public bool TryDelete() => Delete(onlyIfIdle: true);

    /// <summary>
    /// Deletes the device at once, as if it were unplugged: its users get errors, and what they had not yet written
    /// back is lost. On return the target gets no more requests, and has answered all (see <see cref="DrainLimit"/>).
    /// </summary>
    /// <exception cref="UblkException">The kernel refuses.</exception>
    public void Delete() => Delete(onlyIfIdle: false);

    /// <summary>
    /// Stops serving and leaves the disk, with its I/O waiting, for another process to recover. On return the target
    /// gets no more requests, and has answered all (see <see cref="DrainLimit"/>). The kernel hands the device on
    /// only after the event loops have ended.
    /// </summary>
    /// <exception cref="InvalidOperationException">The device is not recoverable.</exception>
    public void Detach()
    {
        if (!_isRecoverable)
            throw new InvalidOperationException($"{Path} cannot be detached, as it was not made recoverable");
        _driver.RequireBlockingAllowed();
        lock (_lock)
        {
            if (_hasEnded)
                return;
            _hasEnded = true;
            _queues.Drain(DrainLimit);
            _queues.Dispose();
        }
    }

    /// <summary>Deletes the device, unless it has been deleted or detached.</summary>
    public void Dispose() => Delete();

    // Afterwards its node may be another device's.
    private void WhileServing(Action step)
    {
        _driver.RequireBlockingAllowed();
        lock (_lock)
        {
            if (IsServing)
                step();
        }
    }

    private bool Delete(bool onlyIfIdle)
    {
        _driver.RequireBlockingAllowed();
        lock (_lock)
        {
            if (_hasEnded)
                return true;
            SafeFileHandle? claim = null;
            if (onlyIfIdle && IsServing && !DeviceUsers.TryClaim(Id, out claim))
                return false;

            // STOP_DEV waits for the requests in flight, so the queues serve until it is done.
            using (claim)
            {
                _queues.ExpectStop();
                _driver.Stop(Id, DrainLimit, whenOverdue: _queues.FailAll);
            }
            _hasEnded = true;
            _queues.Drain(DrainLimit);
            _queues.Dispose();
            _driver.Delete(Id, _ownerTag);
            return true;
        }
    }
}
