[assembly: AssemblyFixture(typeof(MachinePool))]

namespace Uzvol.Kernel.Tests.Machines;

/// <summary>The machines that tests share, started on first use. Tests take turns, so a fault has one owner.</summary>
public sealed class MachinePool : IDisposable
{
    private const int GuestMemoryMiB = 2048;

    private readonly Host? _host = Host.HasUblk() ? new Host() : null;

    // Lazy keeps a failure to boot, so that it fails every test without being waited for again.
    private Lazy<Guest> _guest = NextGuest();

    /// <summary>The host if it can make ublk devices, or else the guest.</summary>
    internal Machine Any => _host ?? (Machine)Guest;

    internal Guest Guest => _guest.Value;

    public void Dispose()
    {
        _host?.Dispose();
        if (_guest.IsValueCreated)
            _guest.Value.Dispose();
    }

    /// <summary>Gives later tests a fresh guest if this machine, whose state is in doubt, is the shared one.</summary>
    internal void Retire(Machine machine)
    {
        if (!_guest.IsValueCreated || _guest.Value != machine)
            return;
        _guest = NextGuest();
        machine.Dispose();
    }

    private static Lazy<Guest> NextGuest() => new(() => new Guest(GuestMemoryMiB));
}
