namespace Uzvol.Server.Devices;

/// <summary>The values of <c>zvol_volmode</c>, as OpenZFS numbers and names them.</summary>
internal enum VolumeMode
{
    Default = 0,
    Full = 1,

    /// <summary>A device whose partition table is not read.</summary>
    Dev = 2,

    /// <summary>No device.</summary>
    None = 3,
}
