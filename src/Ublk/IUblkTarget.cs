namespace Uzvol.Ublk;

/// <summary>The storage behind a device.</summary>
public interface IUblkTarget
{
    /// <summary>Starts a request, to be answered exactly once, during this call or later.</summary>
    /// <remarks>
    /// It is called on <see cref="UblkRequest.Loop"/>, which other devices share, so it must not block. Several loops
    /// call it at once, and requests may overlap. If it throws, the request is answered with an error and the target
    /// must not use it again.
    /// </remarks>
    /// <param name="request">Lies within the device, and changes nothing if the device is read-only.</param>
    void Start(UblkRequest request);
}
